import type { Config, TunnelConfig } from '../config/config';

/**
 * A way is how acknowledged pieces come: the ends of their tunnel, and of the tunnel that carries it.
 * It has no name in it, so it outlasts a rename. While it is in the configuration, the rest can come too.
 */
export function wayOf({ tunnels }: Config, name: string, carrierName: string): string | undefined {
  const [tunnel, carrier] = [tunnels.get(name), tunnels.get(carrierName)];
  if (!tunnel?.from.includes(carrierName) || !carrier) return undefined;
  return `${endsOf(tunnel)} inside ${endsOf(carrier)}`;
}

export function waysOf(
  config: Config,
  tunnels: Iterable<TunnelConfig> = config.tunnels.values(),
): Set<string> {
  return new Set(
    [...tunnels].flatMap(({ name, from }) => from.flatMap((each) => wayOf(config, name, each) ?? [])),
  );
}

/**
 * The names and ways of the other tunnels with the same ends. Each has its own security and rules, so
 * the pieces of one must not join those of another.
 */
export function rivalsOf(config: Config, name: string): string[] {
  const tunnel = config.tunnels.get(name);
  if (!tunnel) return [];
  const ends = endsOf(tunnel);
  const rivals = [...config.tunnels.values()].filter((other) => other !== tunnel && endsOf(other) === ends);
  const own = waysOf(config, [tunnel]);
  return [
    ...rivals.map((rival) => rival.name),
    ...[...waysOf(config, rivals)].filter((way) => !own.has(way)),
  ];
}

function endsOf({ peer, local }: TunnelConfig): string {
  return `${peer.node} to ${local.text}`;
}
