// Short copies between buffers that we own. Making a view for a native copy costs more than moving a hundred bytes a
// word at a time, and making a Buffer costs about the same again, so both are avoided or done the shortest way.
import { markAsUntransferable } from 'node:worker_threads';

export interface Memory {
  readonly bytes: Buffer;
  readonly view: DataView;
}

const NATIVE_COPY_FROM_BYTES = 256;
const SLAB_BYTES = 16 * 1024;

/** Not zeroed. */
export function allocateMemory(size: number): Memory {
  const bytes = Buffer.allocUnsafeSlow(size);
  return { bytes, view: new DataView(bytes.buffer, bytes.byteOffset, size) };
}

/** The two stretches must not overlap. */
export function copyWords(source: DataView, start: number, length: number, target: DataView, at: number): void {
  if (length >= NATIVE_COPY_FROM_BYTES) {
    const bytes = new Uint8Array(source.buffer, source.byteOffset + start, length);
    new Uint8Array(target.buffer, target.byteOffset + at, length).set(bytes);
  } else if (length >= 4) {
    const last = length - 4;
    for (let done = 0; done < last; done += 4) target.setInt32(at + done, source.getInt32(start + done, true), true);
    target.setInt32(at + last, source.getInt32(start + last, true), true);
  } else {
    for (let done = 0; done < length; done++) target.setUint8(at + done, source.getUint8(start + done));
  }
}

/** What `subarray` makes its result with. It skips the checks of `Buffer.from`. */
const BufferView: new (memory: ArrayBufferLike, offset: number, length: number) => Buffer = Reflect.get(
  Buffer,
  Symbol.species,
);

let slab = new ArrayBuffer(0);
let slabView = new DataView(slab);
let slabFreeBytes = 0;

/** A new Buffer with the bytes of two stretches, one after the other. Small ones share memory, as Node's own do. */
export function copyOut(source: DataView, start: number, length: number, restStart = 0, restLength = 0): Buffer {
  const total = length + restLength;
  if (total > SLAB_BYTES / 4) {
    const { bytes, view } = allocateMemory(total);
    copyWords(source, start, length, view, 0);
    copyWords(source, restStart, restLength, view, length);
    return bytes;
  }
  if (total >= slabFreeBytes) {
    slab = Buffer.allocUnsafeSlow(SLAB_BYTES).buffer;
    markAsUntransferable(slab);
    slabView = new DataView(slab);
    slabFreeBytes = SLAB_BYTES;
  }
  const at = SLAB_BYTES - slabFreeBytes;
  // Eight-byte alignment lets a caller lay any typed array over a value.
  slabFreeBytes -= (total + 7) & ~7;
  copyWords(source, start, length, slabView, at);
  if (restLength > 0) copyWords(source, restStart, restLength, slabView, at + length);
  return new BufferView(slab, at, total);
}
