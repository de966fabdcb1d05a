// Asks before anything is changed, and says how it went.

import { h, render } from "../dom.js";
import { refresh } from "../feed.js";
import { capital } from "../format.js";
import { icon } from "./icons.js";

/** @import { Answer } from "../api.js" */
/** @import { Content } from "../dom.js" */

const NOTICE_MS = 6000;

const dialog = /** @type {HTMLDialogElement} */ (document.getElementById("question"));
const notice = /** @type {HTMLElement} */ (document.getElementById("notice"));
let noticeTimer = 0;
let asked = 0;

/**
 * @typedef {object} Question
 * @property {string} title
 * @property {string} effect What it does to calls.
 * @property {string} verb
 * @property {boolean} [harmless]
 * @property {Content} [fields]
 * @property {(fields: FormData) => Promise<Answer<any>>} act
 * @property {(data: any) => string} done
 */

/** @param {Question} question */
export function confirm({ title, effect, verb, harmless, fields, act, done }) {
  const key = ++asked;
  const isOpen = () => dialog.open && key === asked;
  const onsubmit = async (/** @type {SubmitEvent & {target: HTMLFormElement}} */ event) => {
    event.preventDefault();
    draw(true);
    const { data, error } = await act(new FormData(event.target));
    refresh();
    if (error && isOpen()) return draw(false, error);
    if (isOpen()) dialog.close();
    announce(error ? `${verb} failed: ${error}.` : done(data));
  };
  const draw = (working = false, error = "") =>
    render(
      dialog,
      h(
        "form",
        { key, onsubmit },
        h("h2", { id: "question-title" }, title),
        h("p.muted", null, effect),
        fields,
        error && h("p.fault", { role: "alert" }, icon("cross"), `${capital(error)}.`),
        h(
          "div.tools",
          null,
          h(
            "button.button",
            { type: "button", autofocus: true, onclick: () => dialog.close() },
            working ? "Close" : "Cancel",
          ),
          h(
            "button.button",
            { class: harmless ? "primary" : "danger", disabled: working },
            working ? "Working…" : verb,
          ),
        ),
      ),
    );
  draw();
  dialog.showModal();
}

/** @param {string} text */
export function announce(text) {
  clearTimeout(noticeTimer);
  render(notice, h("p", null, text));
  noticeTimer = setTimeout(() => render(notice, null), NOTICE_MS);
}
