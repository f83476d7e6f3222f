from autopatcher.cli import main

main()
