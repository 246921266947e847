import { isIP, isIPv6 } from 'node:net';
import type { HostPort } from '../config';
import { quote } from '../quote';
import { BadValue } from './bad-value';

const MAC = /^([0-9a-f]{2}([:-][0-9a-f]{2}){5}|[0-9a-f]{4}(\.[0-9a-f]{4}){2})$/i;
const HOST_PORT_FIX = 'write HOST:PORT in quotes, such as "192.0.2.1:4556" or "[2001:db8::1]:4556"';

/** Port 0 asks the kernel for a free one. */
export function parseListenAddress(text: string): HostPort {
  const match = /^(?:\[([^\]]+)\]|([^:[\]]+)):(\d+)$/.exec(text);
  if (!match) throw new BadValue(`${quote(text)} is not a host and a port`, HOST_PORT_FIX);
  const [, bracketed, plain, digits] = match;
  if (bracketed ? !isIPv6(bracketed) : !isIP(plain) && !isHostName(plain)) {
    throw new BadValue(`${quote(bracketed ?? plain)} is not an IP address or a host name`, HOST_PORT_FIX);
  }
  const port = Number(digits);
  if (port > 65535) throw new BadValue(`there is no port ${quote(digits)}`, 'use a port up to 65535');
  // What follows % is an interface's name, in which letter case counts.
  return { host: (bracketed ?? plain).replace(/^[^%]+/, (host) => host.toLowerCase()), port };
}

export function parseHostPort(text: string): HostPort {
  const address = parseListenAddress(text);
  if (address.port === 0)
    throw new BadValue('nothing can be sent to port 0', 'use the port that it listens on');
  return address;
}

export function formatHostPort({ host, port }: HostPort): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function parseNeighbourAddress(text: string): HostPort | string {
  return MAC.test(text) || /^([0-9a-z]{1,2}:){3,}[0-9a-z]*$/i.test(text)
    ? parseMac(text)
    : parseHostPort(text);
}

/** Lower case, with colons. */
export function parseMac(text: string): string {
  if (!MAC.test(text)) {
    throw new BadValue(
      `${quote(text)} is not a MAC address`,
      'write six pairs of hex digits: 02:00:00:00:00:02',
    );
  }
  return Array.from(text.toLowerCase().matchAll(/[0-9a-f]{2}/g), ([pair]) => pair).join(':');
}

export function parseMulticastMac(text: string): string {
  const mac = parseMac(text);
  if (parseInt(mac.slice(0, 2), 16) % 2 === 1) return mac;
  throw new BadValue(
    `${mac} is not a multicast address`,
    'use one whose first byte is odd: 03:00:00:00:00:01',
  );
}

export function parseNetwork(text: string): string {
  const [, address = '', bits = '0'] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const family = isIP(address);
  if (family !== 0 && Number(bits) <= (family === 4 ? 32 : 128)) return text.toLowerCase();
  throw new BadValue(
    `${quote(text)} is not an IP address or a CIDR range`,
    'write it as 192.0.2.7, 192.0.2.0/24 or 2001:db8::/32, with no port or host name',
  );
}

/** The message never shows the URL, which may hold a password. */
export function parseRedisUrl(text: string): string {
  const url = text.replace(/^\w+:/, (scheme) => scheme.toLowerCase());
  if (/^\w+:\/\/\S+$/.test(url) && !/%(?![0-9a-f]{2})/i.test(url) && URL.canParse(url)) {
    const { protocol, hostname, pathname, search, hash } = new URL(url);
    const isServer = /^rediss?:$/.test(protocol) && hostname !== '' && /^\/?\d*$/.test(pathname);
    const isSocket = protocol === 'unix:' && hostname === '' && pathname.length > 1;
    if ((isServer || isSocket) && search === '' && hash === '') return url;
  }
  throw new BadValue(
    'is not a Redis URL',
    'write redis://HOST:PORT, rediss://HOST:PORT for TLS, or unix:///PATH; a password is best kept in redis.password',
  );
}

function isHostName(text: string): boolean {
  const labels = text.replace(/\.$/, '').split('.');
  // A last label of digits is a mistyped IPv4 address.
  return labels.every((label) => /^\w[\w-]{0,62}$/.test(label)) && !/^\d+$/.test(labels[labels.length - 1]);
}
