# Prints "name seconds value" for each peer that is installed.
value <- NULL
timed <- function(name, repeats, call) {
  # surveillance prints its progress.
  capture.output(
    times <- replicate(if (repeats > 1) 5 else 1, system.time(for (i in seq_len(repeats)) value <<- call())[["elapsed"]])
  )
  cat(name, median(times) / repeats, format(value[[1]], digits = 12), "\n")
  invisible()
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
  # Its first chart is the one whose weights depend on both outcomes: the deaths'.
  paired <- function(sparse) {
    surveillance::pairedbinCUSUM.runlength(chances, c(-1, 37, -9, 29), c(-1, 7), 70, 32, 38, 17, sparse = sparse)
  }
  timed("paired_arl", 1, function() paired(FALSE))
  timed("paired_arl_sparse", 2, function() paired(TRUE))
}
