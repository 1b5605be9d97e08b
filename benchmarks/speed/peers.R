# Prints "name seconds value" for each peer that is installed.
timed <- function(name, repeats, call) {
  value <- call()
  times <- replicate(if (repeats > 1) 5 else 1, system.time(for (i in seq_len(repeats)) call())[["elapsed"]])
  cat(name, median(times) / repeats, format(value[[1]], digits = 12), "\n")
}

if (requireNamespace("spc", quietly = TRUE)) {
  timed("cusum_arl", 2000, function() spc::xcusum.arl(0.5, 4, 0))
  timed("cusum_limit", 500, function() spc::xcusum.crit(0.5, 500))
  timed("ewma_arl", 1000, function() spc::xewma.arl(0.1, 2.814, 0, sided = "two"))
  timed("ewma_limit", 200, function() spc::xewma.crit(0.1, 500, sided = "two"))
}

if (requireNamespace("surveillance", quietly = TRUE)) {
  # Steiner, Cook and Farewell's design, with outcomes in the order (0,0), (0,1), (1,0), (1,1).
  near_miss <- plogis(-2.3)
  death <- plogis(-4.5 + c(0, 2.5))
  chances <- c((1 - near_miss) * c(1 - death[1], death[1]), near_miss * c(1 - death[2], death[2]))
  timed("paired_arl", 1, function() {
    surveillance::pairedbinCUSUM.runlength(chances, c(-1, -1, 7, 7), c(-1, 37, -9, 29), 32, 70, 17, 38)
  })
}
