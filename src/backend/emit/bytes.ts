// Writing nested code out as bytes.
import type { Code } from "./code.js";

/** A size is written in this many bytes whatever it is, so that it can be filled in afterwards. */
const SIZE_BYTES = 5;

export class ByteWriter {
  private bytes: Uint8Array<ArrayBuffer>;
  private length = 0;

  constructor(capacity = 1 << 16) {
    this.bytes = new Uint8Array(capacity);
  }

  write(code: Code): void {
    let resolved = code;
    while (typeof resolved === "function") resolved = resolved();
    if (typeof resolved === "number") return this.push(resolved);
    for (let i = 0; i < resolved.length; i++) {
      const part = resolved[i];
      if (typeof part === "number") this.push(part);
      else this.write(part);
    }
  }

  /** What `writeBody` writes, after its size. */
  sized(writeBody: () => void): void {
    const start = this.length;
    for (let i = 0; i < SIZE_BYTES; i++) this.push(0);
    writeBody();
    const size = this.length - start - SIZE_BYTES;
    for (let i = 0; i < SIZE_BYTES; i++)
      this.bytes[start + i] = ((size >>> (7 * i)) & 0x7f) | (i < SIZE_BYTES - 1 ? 0x80 : 0);
  }

  finish(): Uint8Array<ArrayBuffer> {
    return this.bytes.subarray(0, this.length);
  }

  private push(byte: number): void {
    if (this.length === this.bytes.length) {
      const larger = new Uint8Array(2 * this.length);
      larger.set(this.bytes);
      this.bytes = larger;
    }
    this.bytes[this.length++] = byte;
  }
}
