from cgrna.cli.main import main

main()
