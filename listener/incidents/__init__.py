"""The ledger, the cards derived from it, and their alerts. No I/O and no clock: see docs/cards.md.

`tracking.Incidents` is the way in. `listening` appends an observation with what `decide` makes of it, and `orders`
appends what a person did. `derivation` alone makes cards of entries, by the table in `machine`, and `alerts` alone
says who is told.
"""
