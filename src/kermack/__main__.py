from kermack.cli.app import program

program()
