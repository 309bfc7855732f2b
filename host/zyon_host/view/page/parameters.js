// The routine's parameters and arrays. Enter sends one, and Escape takes the edit back.

import { $, make, setText } from "./dom.js";
import { ask } from "./host.js";
import { rounded } from "./words.js";

// Enough for any int32, and few enough to hide a float32's rounding.
const DIGITS = { int: 10, float: 7 };

class Row {
  edited = false;
  shown = "";

  constructor(routineId, spec, isArray) {
    Object.assign(this, { routineId, spec, isArray });
    this.input = make("input", { id: `parameter-${spec.name}`, autocomplete: "off" });
    this.error = make("p", { className: "error" });
    this.inForce = make("p", { className: "readout" });
    const range = isArray
      ? `Up to ${spec.capacity} numbers, with commas between them`
      : `${rounded(spec.lowest, DIGITS[spec.type])} to ${rounded(spec.highest, DIGITS[spec.type])}`;
    this.element = make(
      "form",
      { title: `${spec.help}\n${range}. Enter sends it.`.trim(), onsubmit: (event) => this.send(event) },
      make("label", { htmlFor: this.input.id }, spec.name),
      this.input,
      make("span", {}, spec.unit ?? ""),
      this.error,
      this.inForce,
      make("p", { className: "readout help" }, spec.help),
    );
    this.input.oninput = () => this.setEdited(true);
    this.input.onkeydown = (event) => {
      if (event.key === "Escape") this.takeBack();
    };
  }

  takeBack() {
    this.setEdited(false);
    this.input.value = this.shown;
  }

  setEdited(edited) {
    this.edited = edited;
    this.input.classList.toggle("edited", edited);
    setText(this.error, "");
    this.sayInForce();
  }

  sayInForce() {
    const value = this.isArray ? this.input.placeholder : this.shown;
    setText(this.inForce, this.edited ? `In force: ${value}. Enter sends the edit.` : "");
  }

  show(routine, editable) {
    const { input, spec } = this;
    if (this.isArray) input.placeholder = `${routine.lengths[spec.name]} items`;
    else this.shown = rounded(routine.values[spec.name] ?? NaN, DIGITS[spec.type]);
    if (!this.edited && input.value !== this.shown) input.value = this.shown;
    input.disabled = !editable;
    this.sayInForce();
  }

  // As text, for the host and the board to judge.
  async send(event) {
    event.preventDefault();
    const text = this.input.value;
    if (!this.edited) return;
    const value = this.isArray ? text.split(",").filter((item) => item.trim()) : text;
    try {
      await ask("set", { routine: this.routineId, values: { [this.spec.name]: value } });
      if (this.input.value === text) this.setEdited(false);
    } catch (error) {
      // A refused number must not stay where it would pass for the value. A list is long to retype.
      if (this.input.value === text && !this.isArray) this.takeBack();
      setText(this.error, `Refused: ${error.message}.`);
      this.element.scrollIntoView({ block: "nearest" });
    }
  }
}

export class Parameters {
  rows = [];

  lock() {
    for (const row of this.rows) row.input.disabled = true;
  }

  show(routine, editable, loadedAtStart) {
    const none = loadedAtStart ? `${loadedAtStart}, loaded at Start` : "none: give --routine";
    setText($("routine-name"), routine?.name ?? none);
    if (routine?.id !== this.routineId) {
      this.routineId = routine?.id;
      this.rows = [
        ...(routine?.parameters ?? []).map((spec) => new Row(routine.id, spec, false)),
        ...(routine?.arrays ?? []).map((spec) => new Row(routine.id, spec, true)),
      ];
      $("parameters").replaceChildren(...this.rows.map((row) => row.element));
    }
    for (const row of this.rows) row.show(routine, editable);
  }
}
