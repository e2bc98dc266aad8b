// Setup: fetching the large model.
import { attempt, post } from "./api.js";
import { useAsked } from "./setup-parts.js";
import { Button, Field, Fold, html, useState } from "./ui.js";

const size = (/** @type {number} */ bytes) =>
  bytes < 1e9 ? `${Math.round(bytes / 1e6)} MB` : `${(bytes / 1e9).toFixed(1)} GB`;

/** @param {LargeModel} model */
function standing({ fetched, current, in_use, engine }) {
  if (!fetched) return "";
  if (!current) return "This release has a better one. Fetch it again, and it is used from the next start.";
  if (in_use) return "✓ It is here, and in use.";
  return engine === "auto"
    ? "It is here, and not yet in use."
    : `It is here, but the settings name the engine “${engine}”.`;
}

export function Model() {
  /** @type {[LargeModel | null, string, (model: LargeModel) => void]} */
  const [model, failure, show] = useAsked("GET", "settings/model", 700);
  const [folder, setFolder] = useState("");
  if (!model) return failure && html`<p class="bad">${failure}</p>`;
  const order = (/** @type {object} */ body) => () => attempt(() => post("settings/model", body).then(show));
  const { progress, fault } = model;
  return html`
    <p>The listener hears a MAYDAY without it. The large model listens to each transmission again, and gets far more of the names, floors and sides right.</p>
    <p>It is a download of ${size(model.download_bytes)}, and keeps ${size(model.kept_bytes)}. Listening goes on meanwhile, and so can you. No audio leaves this computer.</p>
    <div role="status">
      ${!progress && model.fetched && html`<p class="prompt">${standing(model)}</p>`}
      ${fault && html`<p class="bad">${fault}</p>`}
    </div>
    ${!progress && model.current && !model.in_use && model.engine === "auto" && html`<div class="buttons"><${Button} onClick=${order({ action: "fetch" })}>Use it now<//></div>`}
    ${
      progress &&
      html`
      <div class="buttons">
        <label class="field">
          <span>${progress.step}${progress.done > 0 && `: ${size(progress.done)} of ${size(progress.total)}`}</span>
          ${progress.done ? html`<progress max=${progress.total} value=${progress.done} />` : html`<progress key="unknown" />`}
        </label>
        <${Button} onClick=${order({ action: "stop" })}>Stop<//>
      </div>`
    }
    ${
      !progress &&
      !model.current &&
      html`
      <div class="buttons"><${Button} onClick=${order({ action: "fetch" })}>${fault ? "Try again" : "Fetch the large model"}<//></div>
      <${Fold} summary="This computer has no internet">
        <div class="buttons">
          <${Field} label="A folder with ${model.files.join(" and ")}" maxlength="1000" value=${folder} onValue=${setFolder} />
          <${Button} disabled=${!folder.trim()} onClick=${order({ action: "fetch", folder: folder.trim() })}>Build it from there<//>
        </div>
      <//>`
    }
    <p class="dim">It is ${model.credit}.</p>`;
}
