import type { DialectName } from '../../protocol/bibe/dialect';
import type { CrcType } from '../../protocol/bundle';
import type { Eid } from '../../protocol/eid';
import type { EidPattern } from '../../protocol/eid-pattern';

/**
 * The configuration once checked: defaults filled in, paths absolute, durations in milliseconds,
 * sizes in bytes, rates in bytes a second, instants in DTN milliseconds. It holds no secret's value.
 */
export interface Config {
  readonly node: Eid;
  readonly dataDir: string;
  readonly redis: RedisConfig;
  readonly admin: AdminConfig;
  readonly log: { readonly level: 'debug' | 'info' | 'warn' | 'error' };
  readonly limits: Limits;
  readonly clock: ClockConfig;
  readonly statusReports: boolean;
  readonly links: ReadonlyMap<string, LinkConfig>;
  readonly neighbours: ReadonlyMap<string, NeighbourConfig>;
  readonly keys: ReadonlyMap<string, SecretSource>;
  readonly tunnels: ReadonlyMap<string, TunnelConfig>;
  readonly policy: readonly RuleConfig[];
  readonly interceptors: readonly InterceptorConfig[];
}

export type SecretSource = { readonly file: string } | { readonly env: string };

export interface HostPort {
  readonly host: string;
  readonly port: number;
}

/** With none of `url`, `sentinel` and `cluster`, the gateway runs a private server. */
export interface RedisConfig {
  readonly url?: string;
  readonly sentinel?: {
    readonly name: string;
    readonly nodes: readonly HostPort[];
    readonly username?: string;
    readonly password?: SecretSource;
  };
  readonly cluster?: { readonly nodes: readonly HostPort[] };
  readonly prefix: string;
  readonly username?: string;
  readonly password?: SecretSource;
  /** Paths of PEM files. */
  readonly tls?: {
    readonly ca?: string;
    readonly cert?: string;
    readonly key?: string;
    readonly servername?: string;
  };
  /** How many Redis replicas must have a write before it counts. */
  readonly waitForReplicas: number;
  /** How long a call may go unanswered before its outcome counts as unknown. */
  readonly timeout: number;
  /** Private server only. */
  readonly maxMemory?: number;
  /** Private server only: the disk space kept free, so that what is held can drain. */
  readonly diskReserve: number;
}

export interface AdminConfig {
  readonly listen: HostPort;
  readonly tokens: readonly { name: string; role: 'admin' | 'viewer'; secret: SecretSource }[];
  /** Paths of PEM files. With `clientCa`, the API asks for a client certificate. */
  readonly tls?: { readonly cert: string; readonly key: string; readonly clientCa?: string };
  readonly maxBodySize: number;
}

export interface Limits {
  readonly maxBundleSize: number;
  /** How many tunnels deep a bundle may be. */
  readonly maxNesting: number;
  /** Bytes that may wait in the process for Redis or for an interceptor. */
  readonly arrivalBuffer: number;
  /** For each tunnel: bytes and unfinished bundles, and how long one waits for its next piece. */
  readonly reassemblyBytes: number;
  readonly reassemblyCount: number;
  readonly reassemblyTimeout: number;
  readonly interceptorTimeout: number;
}

export interface ClockConfig {
  /** How far past its expiry a tunnel's own bundle is still taken, since the peer's clock may be off. */
  readonly tolerance: number;
  /** How long after a forward step of the wall clock expiry still goes by the earlier time. */
  readonly stepGrace: number;
}

interface LinkBase {
  readonly name: string;
  /** Addresses and CIDRs, or lower-case MACs. Undefined lets every sender in. */
  readonly allow?: readonly string[];
  readonly strict: boolean;
}

export interface UdpLinkConfig extends LinkBase {
  readonly type: 'udp';
  readonly listen: HostPort;
  readonly socketBuffer: number;
  /** `auto` takes the addon where it is built. */
  readonly driver: 'auto' | 'native' | 'dgram';
}

export interface EthernetLinkConfig extends LinkBase {
  readonly type: 'ethernet';
  readonly interface: string;
  readonly etherType: number;
  readonly multicast?: string;
  readonly socketBuffer: number;
}

export type LinkConfig = UdpLinkConfig | EthernetLinkConfig;

/** Open over `[start, start + duration)`, and again after each `every` until `until`. */
export interface Contact {
  readonly start: number;
  readonly duration: number;
  readonly every?: number;
  readonly until?: number;
}

/** What neighbours and tunnels share: bundles go `to` them, and may wait for them. */
export interface OutletConfig {
  readonly name: string;
  readonly quota: number;
  readonly paused: boolean;
  /** Undefined means always in contact. */
  readonly contacts?: readonly Contact[];
}

export interface NeighbourConfig extends OutletConfig {
  readonly link: string;
  /** A host and port on a UDP link, a lower-case MAC on an Ethernet link. */
  readonly address: HostPort | string;
  /** Undefined leaves it to the link. */
  readonly mtu?: number;
  readonly rate?: number;
  /** Send four zero bytes after this much silence (RFC 7122 3.4). */
  readonly keepalive?: number;
  /** Name this node in a Previous Node block, in place of only removing the received one. */
  readonly previousNode: boolean;
}

export interface BrmConfig {
  readonly timeout: number;
  readonly maxTimeout: number;
  readonly window: number;
  readonly windowBytes: number;
  readonly signalDelay: number;
}

export interface SecurityConfig {
  readonly bcb?: {
    readonly keys: readonly string[];
    readonly aes: 128 | 256;
    readonly scope: number;
    readonly wrap: boolean;
  };
  readonly bib?: {
    readonly keys: readonly string[];
    readonly sha: 256 | 384 | 512;
    readonly scope: number;
    readonly wrap: boolean;
  };
}

export interface TunnelConfig extends OutletConfig {
  readonly peer: Eid;
  readonly local: Eid;
  readonly via: string;
  /** The links and tunnels that the peer's bundles may arrive on; by default the one it runs over. */
  readonly from: readonly string[];
  readonly dialect: DialectName;
  /** Undefined: we ask for no BRM. We answer a peer that asks for it either way. */
  readonly brm?: BrmConfig;
  readonly security?: SecurityConfig;
  /** The neighbour or tunnel that takes what the peer refuses for good. */
  readonly fallback?: string;
  /** The CRC type of the encapsulating bundle's blocks. */
  readonly crc: { readonly primary: CrcType; readonly payload: CrcType };
  /** Which bundle is cut when the two together exceed the path's MTU. */
  readonly fragment: 'outer' | 'inner';
  /** The most accepted bundles remembered, to find duplicates. */
  readonly duplicateMemory: number;
  /** bibe-00: the most bytes of the inner bundle in one segment. Undefined fits segments to the path. */
  readonly segmentSize?: number;
  /** irtf-04: gather bundles up to this size, for this long. Undefined sends each alone. */
  readonly gather?: { readonly size: number; readonly delay: number };
}

export type Priority = 'bulk' | 'normal' | 'expedited';

/** A condition that is left out matches every bundle. */
export interface RuleConfig {
  readonly name: string;
  readonly from?: readonly string[];
  readonly source?: readonly EidPattern[];
  readonly destination?: readonly EidPattern[];
  readonly version?: 6 | 7;
  readonly maxSize?: number;
  readonly adminRecord?: boolean;
  /** Empty for `drop: true`. */
  readonly to: readonly string[];
  readonly priority: Priority;
}

export interface InterceptorConfig {
  readonly name: string;
  readonly module: string;
  /** Undefined means every tunnel. */
  readonly tunnels?: readonly string[];
  readonly options: unknown;
}
