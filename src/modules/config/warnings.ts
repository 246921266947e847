import type { Config, TunnelConfig } from './config';

/** What is allowed, but seldom meant. */
export function configWarnings(config: Config): string[] {
  const warnings: string[] = [];
  for (const tunnel of config.tunnels.values()) {
    if (isSecured(tunnel, config)) continue;
    const fix = tunnel.dialect === 'irtf-04' ? 'nest it in a tunnel that has it' : 'add security.bcb';
    warnings.push(
      `tunnel ${tunnel.name} has no security, so its path can read and forge its traffic; ${fix}`,
    );
  }
  if (config.policy.length === 0) warnings.push('policy has no rules, so every bundle is dropped');
  const { listen, tls } = config.admin;
  if (!tls && !/^(127(\.\d+){3}|::1|localhost)$/.test(listen.host)) {
    warnings.push('the admin API listens beyond loopback without admin.tls, so tokens travel in the clear');
  }
  return warnings;
}

/** By itself, or by the tunnels around it in both directions. */
function isSecured(tunnel: TunnelConfig | undefined, config: Config): boolean {
  if (!tunnel) return false;
  const around = [...new Set([tunnel.via, ...tunnel.from])];
  return Boolean(tunnel.security) || around.every((name) => isSecured(config.tunnels.get(name), config));
}
