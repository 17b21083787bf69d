# One change at a time to the tables, the emitted files and the reference: verify must notice.
.PHONY: campaign-mutations check-campaign-mutations

checks:: check-campaign-mutations

campaign-mutations: setup  ## Several hundred seeded changes; it lists those that verify lets pass
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=campaigns:tests $(BIN)/python -m mutation

check-campaign-mutations: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -o pythonpath="tests campaigns" \
		checks/campaigns/test_mutations.py
