from seqmon.cli import main

main()
