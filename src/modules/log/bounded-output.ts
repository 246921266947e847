import type { Writable } from 'node:stream';

/** Bytes of log that may wait for a slow reader. */
export const LOG_BUFFER = 1024 * 1024;

/** Writes lines to a stream that may be blocked or closed. Lines are given up, never the traffic. */
export class BoundedOutput {
  /** Told how many lines were given up, once the stream takes lines again. */
  onResume: (lost: number) => void = () => undefined;
  private lost = 0;
  private closed = false;

  constructor(private readonly stream: Writable) {
    stream.on('error', (error: NodeJS.ErrnoException) => {
      // A full disk may get room again; a reader that went away does not return.
      if (error.code === 'EPIPE' || error.code === 'EIO') this.closed = true;
    });
    stream.on('drain', () => {
      const { lost } = this;
      this.lost = 0;
      if (lost > 0) this.onResume(lost);
    });
  }

  write(line: string): void {
    if (this.closed) return;
    if (this.stream.writableLength > LOG_BUFFER) this.lost++;
    else this.stream.write(line);
  }

  /** Resolves when all is written, or after `patience` milliseconds. */
  flush(patience: number): Promise<void> {
    if (this.closed || this.stream.writableLength === 0) return Promise.resolve();
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, patience);
      this.stream.write('', () => {
        clearTimeout(timer);
        resolve();
      });
    });
  }
}
