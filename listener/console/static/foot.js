// The foot of every screen. What appears here moves nothing above it.
import { attempt, post } from "./api.js";
import { Chip, useOpenCards } from "./attention.js";
import { counted, duration } from "./format.js";
import { Menu, PageButtons, Tools } from "./menu.js";
import { PAGES } from "./pages.js";
import { Possibles } from "./possible.js";
import { isDeaf, isListening, isPractice, isSounding } from "./priority.js";
import { stopPlaying } from "./sound.js";
import { openDialog, state, update, useConsole } from "./state.js";
import { Button, html, Operator } from "./ui.js";

const BEHIND_FROM_S = 5;

function Notice() {
  const shown = useConsole((now) => now.notice);
  const dismiss = (/** @type {(() => unknown) | undefined} */ then) => () => {
    update({ notice: null });
    then?.();
  };
  return html`
    <div role="status">
      ${
        shown &&
        html`
        <p class=${shown.failed ? "notice bad" : "notice"}>
          <span>${shown.text}</span>
          ${shown.undo && html`<${Button} onClick=${dismiss(shown.undo)}>Undo<//>`}
          ${shown.retry && html`<${Button} onClick=${dismiss(shown.retry)}>Try again<//>`}
          ${shown.failed && html`<${Button} onClick=${dismiss(undefined)}>Dismiss<//>`}
        </p>`
      }
    </div>`;
}

function Drill() {
  const { drill } = useConsole((now) => now.status);
  const left = useConsole((now) => (drill ? duration(Date.parse(drill.ends) - now.now) : ""));
  return (
    drill &&
    html`
    <p class="drill-banner practice">
      <span><b>DRILL</b> on ${drill.channels.join(", ")} · ${left} left${!drill.up && " · No one is up, so every call is real"}</span>
      <${Operator}><${Button} onClick=${() => attempt(() => post("drill/real", { who: state.who }))}>Real emergency<//><//>
    </p>`
  );
}

/** A test or a drill that is sounding shows here, so that it takes no place from a real card. */
function Practice() {
  const sounding = useOpenCards().here.filter((card) => isPractice(card) && isSounding(card));
  return (
    sounding.length > 0 &&
    html`<ul class="chips">${sounding.slice(0, 2).map((card) => html`<${Chip} key=${card.id} card=${card} />`)}</ul>`
  );
}

function Summary() {
  const { channels, words_behind_s, waiting_calls, warnings } = useConsole((now) => now.status);
  const hidden = useConsole((now) => now.hiddenChannels);
  const awake = useConsole((now) => now.awake);
  if (useConsole((now) => now.lost || !now.snapshots)) return html`<p class="summary" />`;
  const shown = channels.filter(({ id }) => !hidden.includes(id)).length;
  const listening = channels.filter(isListening).length;
  const deaf = channels.filter(isDeaf).length;
  const cautions = [
    ...(deaf ? [`${deaf} deaf`] : []),
    ...(words_behind_s >= BEHIND_FROM_S ? [`Words are ${Math.round(words_behind_s)} s behind; alarms come first`] : []),
    ...(waiting_calls >= BEHIND_FROM_S ? [`${waiting_calls} calls are waiting`] : []),
    ...warnings.filter((text) => !text.startsWith("Words are")), // said above, and sooner
  ];
  return html`
    <p class="summary">
      Listening to ${listening < channels.length && `${listening} of `}${counted(channels.length, "channel")}
      ${shown < channels.length && ` · ${shown} on this screen`}${!awake && " · this screen may sleep"}
      ${cautions.map((text) => html` <b class="bad">${text}</b>`)}
    </p>`;
}

/** A long clip must not talk over the radio. */
const Playing = () => useConsole((now) => now.playing) && html`<${Button} onClick=${stopPlaying}>■ Stop<//>`;

export const Foot = () => html`
  <footer>
    <${Notice} />
    <${Possibles} />
    <${Practice} />
    <${Drill} />
    <nav aria-label="Console">
      <${PageButtons} pages=${PAGES.slice(0, 2)} />
      <span class="roomy"><${PageButtons} pages=${PAGES.slice(2)} /></span>
      <${Summary} />
      <${Playing} />
      <span class="roomy"><${Tools} /></span>
      <${Button} onClick=${() => openDialog(html`<${Menu} />`)}>Menu<//>
    </nav>
  </footer>`;
