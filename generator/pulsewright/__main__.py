from pulsewright.cli import main

main()
