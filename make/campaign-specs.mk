# Random specs within the manual's limits: each must generate and verify, or be rightly refused.
.PHONY: campaign-specs check-campaign-specs

checks:: check-campaign-specs

campaign-specs: setup  ## Generate and verify 300 seeded random specs; run it on an idle machine
	OPENBLAS_NUM_THREADS=1 $(BIN)/python campaigns/random_specs.py

check-campaign-specs: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -o pythonpath="tests campaigns" \
		checks/campaigns/test_random_specs.py
