import { MAX_TEXT_CHARS } from "../../machines/limits.js";

/** The end of a command's output, and how much came before it. */
export class OutputTail {
  text = "";
  cutChars = 0;

  add(line: string, goesOn = false): void {
    const whole = `${this.text}${line}${goesOn ? "" : "\n"}`;
    this.text = whole.slice(-MAX_TEXT_CHARS);
    this.cutChars += whole.length - this.text.length;
  }
}
