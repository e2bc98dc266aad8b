// The alarm is three short chirps at the top of a radio's band and above it, with long gaps, so the caller stays audible.
import { faultsOf, isOnThisScreen, isPractice, isSounding, possibleCards } from "./priority.js";
import { notice, onEvent, state, update, watch } from "./state.js";

const ALARM_EVERY_S = 1.2;
const FAULT_EVERY_S = 8;

const context = new AudioContext();
const volume = new GainNode(context);
const player = /** @type {HTMLAudioElement} */ (document.getElementById("player"));
let nextAt = 0;
let sounding = "";
let announced = new Set(); // the cards that have alarmed

const chimed = new Set();

/** @param {number} at @param {number} from @param {number} to @param {number} seconds */
function chirp(at, from, to, seconds, loudness = 0.9) {
  const tone = new OscillatorNode(context);
  const envelope = new GainNode(context, { gain: 0 });
  tone.frequency.setValueAtTime(from, at).linearRampToValueAtTime(to, at + seconds);
  envelope.gain
    .setValueAtTime(0, at)
    .linearRampToValueAtTime(loudness, at + 0.01)
    .linearRampToValueAtTime(0, at + seconds);
  tone.connect(envelope).connect(volume);
  tone.start(at);
  tone.stop(at + seconds);
}

function needed() {
  if ([...state.cards.values()].some((card) => isSounding(card) && isOnThisScreen(card))) return "alarm";
  return state.lost || faultsOf(state.status).some(({ key }) => !state.silenced.has(key)) ? "fault" : "";
}

// Run on every change of state as well as by the clock: a hidden tab's timers are slowed, and its events are not.
function keepSounding() {
  const kind = needed();
  if (kind !== sounding) nextAt = 0;
  document.body.dataset.sound = sounding = kind;
  const now = context.currentTime;
  if (!kind || context.state !== "running" || now < nextAt) return;
  if (kind === "alarm") for (const n of [0, 1, 2]) chirp(now + n * 0.13, 2800, 5300, 0.1);
  else for (const n of [0, 1]) chirp(now + n * 0.4, 700, 350, 0.3);
  nextAt = now + (kind === "alarm" ? ALARM_EVERY_S : FAULT_EVERY_S);
}

/** Once for each possible MAYDAY, and softly. It leaves the alarm's own timing alone. */
function chime() {
  const fresh = possibleCards().filter(({ id }) => !chimed.has(id));
  for (const { id } of fresh) chimed.add(id);
  if (fresh.length && sounding !== "alarm" && context.state === "running")
    chirp(context.currentTime, 1050, 1050, 0.7, 0.25);
}

export function soundWhenNeeded() {
  // Otherwise an iPad's silent switch mutes the alarm.
  if (navigator.audioSession) navigator.audioSession.type = "playback";
  volume.connect(context.destination);
  for (const change of ["play", "pause", "ended", "error"]) {
    player.addEventListener(change, () => {
      const playing = !player.paused && !player.error;
      volume.gain.value = playing ? 0.15 : 1;
      update({ playing });
    });
  }
  // A new caller is talking now, and a clip would cover both him and the alarm.
  onEvent("incident", (/** @type {Card} */ card) => {
    if (!isSounding(card) || isPractice(card) || !isOnThisScreen(card) || announced.has(card.id)) return;
    announced.add(card.id);
    stopPlaying();
  });
  onEvent("snapshot", () => {
    announced = new Set([...state.cards.values()].filter((card) => card.alarms).map((card) => card.id));
  });
  for (const type of ["incident", "status"]) onEvent(type, chime);
  for (const chance of ["click", "keydown", "visibilitychange"]) {
    document.addEventListener(chance, () => context.resume());
  }
  watch(() => {
    const soundBlocked = context.state !== "running";
    if (soundBlocked === state.soundBlocked) keepSounding();
    else update({ soundBlocked });
  });
}

export const stopPlaying = () => player.pause();

/** Plays clips, or addresses under api/, one after another. @param {(string | null | undefined)[]} clips */
export function play(...clips) {
  const [first, ...rest] = clips.filter(Boolean);
  if (!first) return notice("There is no clip for this.");
  const address = first.startsWith("api/")
    ? first
    : `api/clips/${encodeURIComponent(first.split(/[\\/]/).pop() ?? "")}`;
  // The query makes the browser fetch it again: a clip grows until its transmission ends.
  player.src = `${address}?${Date.now()}`;
  player.onended = () => rest.length && play(...rest);
  player.play().catch((error) => {
    if (error.name !== "AbortError") notice("This clip cannot be played. It may no longer be kept.");
  });
}
