// The alarm is three short chirps that rise above a radio's band, with long gaps, so the caller stays audible.
import { byId, notice } from "./page.js";

const context = new AudioContext();
let nextAt = 0;
let sounding = null;

export const isBlocked = () => context.state !== "running";
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => context.resume());

function chirp(at, from, to, seconds) {
  const tone = context.createOscillator();
  const gain = context.createGain();
  tone.frequency.setValueAtTime(from, at);
  tone.frequency.linearRampToValueAtTime(to, at + seconds);
  gain.gain.setValueAtTime(0, at);
  gain.gain.linearRampToValueAtTime(byId("player").paused ? 0.9 : 0.15, at + 0.01);
  gain.gain.linearRampToValueAtTime(0, at + seconds);
  tone.connect(gain).connect(context.destination);
  tone.start(at);
  tone.stop(at + seconds);
}

// `kind` is "alarm", "fault" or null. Call it often.
export function keepSounding(kind) {
  document.body.dataset.sound = kind ?? "";
  if (kind !== sounding) nextAt = 0;
  sounding = kind;
  if (!kind || isBlocked() || context.currentTime < nextAt) return;
  const now = context.currentTime;
  if (kind === "alarm") for (const n of [0, 1, 2]) chirp(now + n * 0.13, 2800, 5300, 0.1);
  else for (const n of [0, 1]) chirp(now + n * 0.4, 700, 350, 0.3);
  nextAt = now + (kind === "alarm" ? 1.2 : 8);
}

export function play(...clips) {
  const player = byId("player");
  const [first, ...rest] = clips.filter(Boolean);
  if (!first) return notice("There is no clip for this.");
  player.src = `api/clips/${encodeURIComponent(first.split(/[\\/]/).pop())}?${Date.now()}`;
  player.onended = () => rest.length && play(...rest);
  player.play().catch((error) => error.name !== "AbortError" && notice("This clip cannot be played. It may no longer be kept."));
}
