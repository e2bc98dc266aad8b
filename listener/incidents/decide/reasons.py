"""Why a transmission changed a card. The words are stored with the change, and shown on the card's timeline."""

from enum import StrEnum


class Reason(StrEnum):
    NEW_CALL = "a call that belongs to no open card"
    MAY_REPEAT = "a call that may be another card's caller, but is not shown to be"
    CALLED_AGAIN = "the same caller, calling again"
    GOES_ON = "the same call, carried on"
    COPY = "the same transmission, from another site or talkgroup"
    CALLERS_WORDS = "more from the caller"
    CREWMATE = "another radio, which can only fill a gap"
    BELONGS = "its words belong to an open card"
    GRAVER = "a call of distress is now spoken of as a MAYDAY"
    TALK = "talk about this card"
    UNSURE = "not sure enough to stop the reminders"
    MAY_BE_PRACTICE = "it may be part of the drill"
    SAID_BEFORE = "it was said before the call"
    WAS_A_CALL = "it was first taken for a call"
    RETRACTED = "a find or clear was taken back"
    MISSED_CALL = "talk of a MAYDAY that has no card"
    MENTION = "the word, with no emergency"
    SAYS_DRILL = "its words say that it is a drill"
    SAYS_REAL = "its words say that it is real"
    OUTSIDE_THE_DRILL = "its radio is not in the drill"
    DOUBTFUL_WORD = 'a word that may have been "mayday"'
    BUTTON = "an emergency button"
    SAME_PRESS = "the same emergency, sent again"
    ORDER = "an order to everyone"
    SOUND = "a sound on the channel"
    PROCEDURE = "a step of the procedure"
    WARNING = "a phrase that often comes before a MAYDAY"
