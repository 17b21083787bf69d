# The manual as a site, and that site in a real browser.
.PHONY: docs check-docs

checks:: check-docs

docs: .venv/.docs-installed  ## Build the manual's site; open build/docs/index.html
	rm -rf build/docs build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky --conf-dir docs \
		--doctree-dir build/doctrees . build/docs

.venv/.docs-installed: requirements-docs.lock .venv/.installed
	$(BIN)/python -m pip install --quiet --require-hashes -r $<
	@touch $@

check-docs: docs tools chromium
	$(BIN)/pytest -q checks/docs
