// Starts the console.
import { App } from "./app.js";
import { keepAwake } from "./awake.js";
import { stayConnected } from "./connection.js";
import { keepPresses } from "./press.js";
import { listenForShortcuts } from "./shortcuts.js";
import { soundWhenNeeded } from "./sound.js";
import { onEvent, state, update } from "./state.js";
import { html } from "./ui.js";
import { render } from "./vendor/preact.js";

// An address such as /#dispatch opens that page, once.
if (location.hash) update({ page: location.hash.slice(1) });
history.replaceState(null, "", location.pathname);

// With no radio yet, there is one thing to do.
const stopLooking = onEvent("status", ({ channels }) => {
  stopLooking();
  if (!channels.length && state.role === "operator") update({ page: "setup" });
});

soundWhenNeeded();
stayConnected();
keepAwake();
keepPresses();
listenForShortcuts();

const root = /** @type {HTMLElement} */ (document.getElementById("app"));
root.replaceChildren();
render(html`<${App} />`, root);
