"""What a transmission does to the cards: (the fire as it stood, the entry) to changes, each with its reason.

Nothing here appends to the ledger or tells anyone. `association.place` is the way in for words, `signals.place` for a
button or tone, and `keywords.verdict` for a spotted word.
"""
