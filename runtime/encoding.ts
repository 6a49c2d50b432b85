/** Between values, their JSON and its bytes. */

export function encode(value: unknown): Uint8Array {
  return bytesOf(JSON.stringify(value));
}

export function decode<Value>(data: Uint8Array): Value {
  return JSON.parse(textOf(data));
}

/** As UTF-8. Text that is all ASCII is merely copied, in half the time. */
export function bytesOf(text: string): Uint8Array {
  return Buffer.from(text, Buffer.byteLength(text) === text.length ? "latin1" : "utf8");
}

export function textOf(data: Uint8Array): string {
  return Buffer.from(data.buffer, data.byteOffset, data.length).toString();
}
