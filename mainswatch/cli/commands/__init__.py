"""Each module here holds one `app` of commands; `cli.main` finds them all."""
