import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';

const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };

/** A network namespace of the test's own, with loopback up. Its interfaces go with it. */
export class Namespace {
  readonly name = `bibegw-${process.pid}-${randomBytes(3).toString('hex')}`;

  constructor() {
    execFileSync('ip', ['netns', 'add', this.name], { env, stdio: 'pipe' });
    this.ip('link set lo up');
  }

  /** Runs `ip` in here, as in `ip('link set eth0 down')`. Throws if it fails. */
  ip(words: string): string {
    return this.run(`ip ${words}`);
  }

  run(words: string): string {
    const [file, args] = this.command(...(words.split(' ') as [string, ...string[]]));
    return execFileSync(file, args, { env, encoding: 'utf8', stdio: 'pipe' });
  }

  /** What to spawn for a program to run in here. It keeps the process ID that spawn gives. */
  command(file: string, ...args: string[]): [file: string, args: string[]] {
    return ['ip', ['netns', 'exec', this.name, file, ...args]];
  }

  remove(): void {
    spawnSync('ip', ['netns', 'delete', this.name], { env });
  }
}

export interface VethEnd {
  namespace: Namespace;
  name: string;
  mac?: string;
  /** With its prefix length. */
  address?: string;
  mtu?: number;
}

/** Joins two namespaces with a veth pair, both ends up. */
export function veth(a: VethEnd, b: VethEnd): void {
  const settings = (end: VethEnd) =>
    `name ${end.name} mtu ${end.mtu ?? 1500}${end.mac ? ` address ${end.mac}` : ''}`;
  a.namespace.ip(`link add ${settings(a)} type veth peer ${settings(b)} netns ${b.namespace.name}`);
  for (const { namespace, name, address } of [a, b]) {
    if (address) namespace.ip(`address add ${address} dev ${name}`);
    namespace.ip(`link set dev ${name} up`);
  }
}

/** Whether these `ip` commands work in a new namespace: the kernel may lack a kind of interface. */
export function worksInNamespace(...commands: string[]): boolean {
  let namespace: Namespace | undefined;
  try {
    namespace = new Namespace();
    for (const command of commands) namespace.ip(command);
    return true;
  } catch {
    return false;
  } finally {
    namespace?.remove();
  }
}

/** `describe`, or a skipped one whose title says why. */
export function describeInNamespaces(title: string, body: () => void): void {
  if (worksInNamespace('link add name one type veth peer name two')) describe(title, body);
  else describe.skip(`${title} (skipped: needs root and iproute2 on Linux, for network namespaces)`, body);
}
