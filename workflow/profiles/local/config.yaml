# seqmon run --profile workflow/profiles/local
cores: all
rerun-incomplete: true
