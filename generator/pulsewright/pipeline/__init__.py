"""Joins the stages into what the commands do: from a spec to an output folder."""
