// What is used less often: opening a card by hand, the test, links for other screens, and this screen's settings.
import { attempt, get, post } from "./api.js";
import { chooseChannels } from "./channels.js";
import { Dialog } from "./dialog.js";
import { PAGES } from "./pages.js";
import { isShown, KINDS } from "./priority.js";
import { showShortcuts } from "./shortcuts.js";
import { closeDialog, notice, onEvent, openDialog, state, update, useConsole } from "./state.js";
import { Button, Choice, Field, Fold, html, Operator, useState } from "./ui.js";
import { channelNames, title } from "./wording.js";

function NewCard() {
  const names = channelNames(state.status.channels);
  const [kind, setKind] = useState("mayday");
  const [channel, setChannel] = useState((state.status.channels.find(isShown) ?? state.status.channels[0])?.id);
  return html`
    <${Dialog} title="Open a card by hand" confirm="Open" onConfirm=${() => post("incidents", { kind, channel, who: state.who })}>
      <${Choice} label="Kind" value=${kind} onValue=${setKind} options=${KINDS.map((one) => [one, title({ kind: one })])} />
      <${Choice} label="Channel" value=${channel} onValue=${setChannel} options=${[...names]} />
    <//>`;
}

const test = () =>
  attempt(async () => {
    closeDialog();
    await post("test");
    notice("A recorded MAYDAY is going through the model. A TEST card should appear now.");
    const shown = state.notice;
    const stop = onEvent("incident", (card) => {
      if (!card.test) return;
      stop();
      if (state.notice === shown) update({ notice: null });
    });
  });

export const share = () =>
  attempt(async () => {
    const links = /** @type {{role: string, url: string, qr: string}[]} */ (await get("links"));
    openDialog(html`
      <${Dialog} title="Links for other screens">
        ${links.map(
          (link) => html`
          <${Fold} summary=${link.role === "viewer" ? "View only" : "Full control"}><img src=${link.qr} alt="QR code" /><p>${link.url}</p><//>`,
        )}
        ${!links.length && html`<p>Only this computer can reach the console. For other screens, see step 6 of Setup.</p>`}
      <//>`);
  });

export const Tools = () => html`
  <${Operator}>
    <${Button} onClick=${() => openDialog(html`<${NewCard} />`)}>Open a card<//>
    <${Button} onClick=${test}>Test<//>
  <//>`;

/** @param {{pages: Page[]}} props */
export function PageButtons({ pages }) {
  const current = useConsole((now) => now.page);
  return pages.map(
    ({ id, label }) => html`
    <${Button} key=${id} aria-pressed=${id === current} onClick=${() => update({ page: id, dialog: null })}>${label}<//>`,
  );
}

export function Menu() {
  const who = useConsole((now) => now.who);
  const awake = useConsole((now) => now.awake);
  const engine = useConsole((now) => now.status.engine);
  return html`
    <${Dialog} title="Menu">
      <div class="buttons grid">
        <${Tools} />
        <${PageButtons} pages=${PAGES.slice(2)} />
        <${Button} onClick=${chooseChannels}>Choose channels<//>
        <${Button} onClick=${() => update({ theme: state.theme === "night" ? "day" : "night" })}>Day / night<//>
        <${Operator}><${Button} onClick=${share}>Share<//><//>
        <${Button} onClick=${showShortcuts}>Keys<//>
      </div>
      <${Operator}>
        <${Field} label="Your name, for the log" value=${who} onValue=${(/** @type {string} */ name) => update({ who: name })} />
      <//>
      <p>${awake ? "This screen is being kept awake." : "This browser will not keep the screen awake. Turn its sleep off: a sleeping screen cannot alarm."}</p>
      <p>${engine}</p>
    <//>`;
}
