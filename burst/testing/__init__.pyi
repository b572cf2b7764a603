from ._golden import assert_matches_golden as assert_matches_golden
