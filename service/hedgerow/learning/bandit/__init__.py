"""Partial information: an arm is drawn, and only its reward is seen.

    arms' records  ->  leader  ->  gate, against the baseline  ->  guard  ->  chances

Rewards are scaled to [0, 1] throughout, and only the ledger is in the caller's units. Read `state`,
then `rounds` for one decision from end to end. Arms are only ever compared at the same times: by
`memories` and `tides` for the leader, and by `lift` for people.
"""
