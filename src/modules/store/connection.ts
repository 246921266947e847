import { isIP, type Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { Command, Redis, type RedisOptions } from 'ioredis';
import { OperatorError } from '../log/operator-error';
import { type Access, type Address, describeAddress } from './endpoint';
import type { Script } from './script';
import type { Argument, Deposit, Reply } from './store';

/** The connection is gone. The command may or may not have run. */
export class ConnectionLost extends Error {}

/** Redis answered with an error. Unlike the one from ioredis, it does not carry the command's arguments. */
export class ErrorReply extends Error {
  get code(): string {
    return this.message.split(' ', 1)[0];
  }
}

/** One socket and nothing more: every queue, resend and handshake of ioredis is off. */
const SINGLE_USE = {
  lazyConnect: true,
  retryStrategy: null,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  enableReadyCheck: false,
  disableClientInfo: true,
  maintNotifications: 'disabled',
  protocol: 2,
  connectTimeout: 0,
  disconnectTimeout: 0,
} satisfies RedisOptions;

/** Replies that say the server cannot serve now. Only a new, checked connection shows that it can again. */
const UNFIT = new Set(['LOADING', 'BUSY', 'READONLY', 'MASTERDOWN', 'CLUSTERDOWN', 'MISCONF', 'NOREPLICAS']);
/** EXEC puts this before the reason for which it is refused. */
const DISCARDED = /^EXECABORT Transaction discarded because of: /;
const TLS_REFUSAL = /CERT|UNABLE_TO_VERIFY|^ERR_SSL_/;
/** From this size a buffer is cheaper to write by itself than to copy. */
const LARGE = 8192;

/** ioredis copies all arguments into one new buffer. A corked socket gathers them without that. */
class GatheredCommand extends Command {
  override toWritable(socket: Socket): string | Buffer {
    const args = this.args as (string | Buffer)[];
    if (!args.some((arg) => typeof arg !== 'string' && arg.length >= LARGE)) return super.toWritable(socket);
    let text = `*${args.length + 1}\r\n$${this.name.length}\r\n${this.name}\r\n`;
    for (const arg of args) {
      text += `$${Buffer.byteLength(arg)}\r\n`;
      if (typeof arg === 'string') {
        text += `${arg}\r\n`;
      } else {
        socket.write(text);
        socket.write(arg);
        text = '\r\n';
      }
    }
    return text;
  }
}

/** A connection that is used until its first fault and never again. No call on it hangs. */
export class Connection {
  readonly name: string;
  /** Resolves, with the reason, when the connection ends. */
  readonly ended: Promise<Error>;
  private announceEnd!: (reason: Error) => void;
  private reason?: Error;
  private readonly client: Redis;
  private readonly loaded = new Set<string>();
  private readonly watchdog: NodeJS.Timeout;
  private unanswered = 0;
  private heardAt = performance.now();
  private corked = false;

  constructor(
    address: Address,
    private readonly access: Access,
    private readonly timeout: number,
  ) {
    this.name = describeAddress(address);
    this.ended = new Promise((resolve) => (this.announceEnd = resolve));
    const hostname = 'host' in address && !isIP(address.host) ? address.host : undefined;
    const tls = access.tls && { ...access.tls, servername: access.tls.servername ?? hostname };
    this.client = new Redis({ ...SINGLE_USE, ...address, tls });
    this.client.on('error', (error: NodeJS.ErrnoException) => this.end(this.explain(error)));
    this.client.on('end', () => this.close('the server closed the connection'));
    // After a stall of our own, timers run before the socket is read; the immediate runs after.
    const check = (): unknown => setImmediate(() => this.checkSilence());
    this.watchdog = setInterval(check, Math.min(timeout / 2, 1000)).unref();
  }

  get isOpen(): boolean {
    return !this.reason;
  }

  /** How long, in milliseconds, the server has owed an answer and given none. */
  get silence(): number {
    return this.unanswered > 0 ? performance.now() - this.heardAt : 0;
  }

  async open(): Promise<void> {
    this.unanswered++;
    const connecting = this.client.connect().catch((error: Error) => this.end(this.explain(error)));
    await Promise.race([connecting, this.ended]);
    this.answered();
    if (this.reason) throw this.reason;
    await this.logIn();
    if (!this.access.database) return;
    await this.call('select', [this.access.database]).catch((error: Error) => {
      if (!(error instanceof ErrorReply)) throw error;
      throw new OperatorError(`Redis at ${this.name} refuses the database in redis.url: ${error.message}`);
    });
  }

  /** Calls made in one turn of the event loop leave in one write. */
  call(name: string, args: Argument[]): Promise<Reply> {
    if (this.reason) return Promise.reject(this.reason);
    if (!this.corked) {
      this.corked = true;
      this.client.stream.cork();
      setImmediate(this.uncork);
    }
    const command = new GatheredCommand(name, args);
    if (this.unanswered++ === 0) this.heardAt = performance.now();
    this.client.sendCommand(command);
    return (command.promise as Promise<Reply>).then(this.onReply, this.onError);
  }

  async evaluate(
    script: Script,
    keys: readonly string[],
    args: readonly Argument[],
    deposit?: Deposit,
  ): Promise<Reply> {
    const rest = [keys.length, ...keys, ...args];
    // NOSCRIPT would come only once the deposit was made, and the second try may find no room.
    if (deposit) return this.evaluateAfter(deposit, [script.source, ...rest]);
    if (this.loaded.has(script.sha)) {
      try {
        return await this.call('evalsha', [script.sha, ...rest]);
      } catch (error) {
        if (!(error instanceof ErrorReply && error.code === 'NOSCRIPT')) throw error;
      }
    }
    this.loaded.add(script.sha);
    return this.call('eval', [script.source, ...rest]);
  }

  close(why: string): void {
    this.end(new ConnectionLost(`Redis at ${this.name}: ${why}`));
  }

  end(reason: Error): void {
    if (this.reason) return;
    this.reason = reason;
    clearInterval(this.watchdog);
    this.client.disconnect();
    // Without this, ioredis would go on writing what is buffered.
    this.client.stream?.destroy();
    this.announceEnd(reason);
  }

  /** A command that Redis will not queue fails by itself, before the transaction does. */
  private async evaluateAfter({ key, fields }: Deposit, args: Argument[]): Promise<Reply> {
    const [, , , outcomes] = await Promise.all([
      this.call('multi', []),
      this.call('hset', [key, ...fields]),
      this.call('eval', args),
      this.call('exec', []),
    ]);
    for (const outcome of outcomes as unknown[]) if (outcome instanceof Error) this.fail(outcome);
    return (outcomes as Reply[])[1];
  }

  private async logIn(): Promise<void> {
    const { username, password } = this.access;
    if (username === undefined && password === undefined) return;
    try {
      await this.call('auth', username === undefined ? [password ?? ''] : [username, password ?? '']);
    } catch (error) {
      if (!(error instanceof ErrorReply)) throw error;
      // The server's own words may quote the password.
      if (error.message.includes('max number of clients')) {
        throw new ConnectionLost(`Redis at ${this.name}: too many clients`);
      }
      throw new OperatorError(
        `Redis at ${this.name} refuses the login (${error.code}). Check the username and the password.`,
      );
    }
  }

  private readonly uncork = (): void => {
    this.corked = false;
    this.client.stream.uncork();
  };

  private readonly onReply = (reply: Reply): Reply => {
    this.answered();
    return reply;
  };

  private readonly onError = (error: Error): never => {
    this.answered();
    this.fail(error);
  };

  private fail(error: Error): never {
    if (error.name === 'ReplyError') {
      const reply = new ErrorReply(error.message.replace(DISCARDED, ''));
      if (reply.code === 'NOAUTH') {
        this.end(new OperatorError(`Redis at ${this.name} wants a password, and none is configured for it.`));
      } else if (!UNFIT.has(reply.code)) throw reply;
    }
    this.close(error.message);
    throw this.reason as Error;
  }

  private answered(): void {
    if (--this.unanswered > 0) this.heardAt = performance.now();
  }

  private checkSilence(): void {
    if (this.silence >= this.timeout) this.close(`no answer within ${this.timeout} ms`);
  }

  private explain(error: NodeJS.ErrnoException): Error {
    // ioredis quotes a reply that no command asked for, and a reply may hold a bundle.
    const cause = error.message.split(' Last reply: ')[0].trim() || error.code;
    return TLS_REFUSAL.test(error.code ?? '')
      ? new OperatorError(`TLS with Redis at ${this.name} failed: ${cause}. Check redis.tls.`)
      : new ConnectionLost(`Redis at ${this.name}: ${cause}`);
  }
}
