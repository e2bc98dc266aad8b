// Setup: the department's MAYDAY procedure.
import { attempt } from "./api.js";
import { Button, html } from "./ui.js";

/** @param {Procedure} procedure */
const described = ({ view, rescue_team, sides }) =>
  [
    view === "lunar" ? "LUNAR" : "Who, what, where",
    `rescuers are the ${rescue_team}`,
    sides === "letters" ? "sides A to D" : "sides 1 to 4",
  ].join(" · ");

/** @param {{settings: Settings}} props */
export function Procedures({ settings }) {
  const isFixed = settings.options.includes("profile");
  return html`
    <p>It sets the words and the checklist on a card. A MAYDAY alarms with any of them.</p>
    ${isFixed && html`<p class="bad">The listener was started with --profile, which wins over this.</p>`}
    <div class="procedures">
      ${settings.profiles.map(
        (one) => html`
        <${Button} key=${one.name} aria-pressed=${one.name === settings.profile} disabled=${isFixed && one.name !== settings.profile}
          onClick=${() => attempt(() => settings.change("PATCH", "", { profile: one.name }))}>
          <b>${one.title}${one.name === settings.profile && " ✓"}</b><span>${described(one)}</span>
        <//>`,
      )}
    </div>
    <p class="dim">These are summaries of published procedures. Their departments have not reviewed them.</p>`;
}
