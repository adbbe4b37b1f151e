"""`tiepoint solve`: one study of a file, with no server and no database."""
