either_store = files('fixture.c', 'test_store.c')
unit_programs += {'store': {
  'sources': either_store + files('test_quota.c', 'test_sqlite.c') + cluster_quota,
  'dependencies': [secant_store]}}

# It needs a server, so tests/system/test_postgresql.py runs it.
executable('test-postgresql', either_store, 'test_postgresql.c',
           dependencies: [harness, secant_store])
