"""`report.html`, and the picture that `solve --plot` draws."""
