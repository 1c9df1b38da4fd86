from gputm.cli.main import main

main()
