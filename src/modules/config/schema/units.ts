import { z } from 'zod';
import { DTN_EPOCH } from '../../../protocol/dtn-time';
import { quote } from '../quote';
import { BadValue } from './bad-value';

// The usual libraries guess where a unit can be read two ways (10, 1M, 50Mb). These parsers ask.

const TIME_UNITS: readonly [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, 1000],
  [/^(m|mins?|minutes?)$/i, 60_000],
  [/^(h|hrs?|hours?)$/i, 3_600_000],
  [/^(d|days?)$/i, 86_400_000],
  [/^(w|weeks?)$/i, 604_800_000],
];

const LONGEST_VALUE = 64;

/** Milliseconds. */
export function parseDuration(text: string): number {
  const fix = 'write a number and one of ms, s, m, h, d and w, such as 20ms, 2s or 1h30m';
  if (text === '0') return 0;
  if (/^\d+(\.\d+)?$/.test(text)) {
    throw new BadValue(`${quote(text)} has no unit`, `write ${quote(`${text}s`)} or ${quote(`${text}ms`)}`);
  }
  if (text.length > LONGEST_VALUE || !/^(\d+(\.\d+)? *[a-z]+ *)+$/i.test(text)) {
    throw new BadValue(`${quote(text)} is not a duration`, fix);
  }
  if (/^[\d. ]+M$/.test(text)) {
    throw new BadValue(`${quote(text)} could be minutes or months`, 'write m for minutes, or d for days');
  }
  let total = 0;
  for (const [, count, unit] of text.matchAll(/([\d.]+) *([a-z]+)/gi)) {
    const scale = TIME_UNITS.find(([names]) => names.test(unit))?.[1];
    if (scale === undefined) throw new BadValue(`${quote(unit)} is not a unit of time`, fix);
    total += Number(count) * scale;
  }
  return Math.round(total);
}

/** Bytes. */
export function parseSize(text: string): number {
  const fix = 'write a whole number of bytes, or a unit as in 64KiB, 16MiB, 1.5GiB or 500MB';
  if (/^\d+ *(b|bytes?)?$/i.test(text)) return parseInt(text, 10);
  const match = /^(\d+(?:\.\d+)?) *([kmgt])(ib?|b|)$/i.exec(text);
  if (!match) throw new BadValue(`${quote(text)} is not a size`, fix);
  const [, count, prefix, rest] = match;
  const stem = count + prefix.toUpperCase();
  if (rest === '') {
    throw new BadValue(
      `${quote(text)} has only half a unit`,
      `write ${stem}iB, or ${stem}B for powers of ten`,
    );
  }
  if (rest === 'b' && prefix === prefix.toUpperCase()) {
    throw new BadValue(`${quote(text)} could be bits or bytes`, `write ${stem}iB or ${stem}B for bytes`);
  }
  return Math.round(Number(count) * multiple(prefix, /i/i.test(rest)));
}

/** Bytes a second. */
export function parseRate(text: string): number {
  const match = /^(\d+(?:\.\d+)?) *(?:([kmgt])(i?))?([a-z/]*)$/i.exec(text);
  if (match) {
    const [, count, prefix = '', binary, unit] = match;
    const amount = Number(count) * multiple(prefix, Boolean(binary));
    if (/^bits?(\/s)?$/i.test(unit) || unit === 'bps') return amount / 8;
    if (/^bytes?\/s$/i.test(unit) || unit === 'B/s') return amount;
    if (/^(b|b\/s|bps|)$/i.test(unit)) {
      const stem = count + prefix.toUpperCase();
      throw new BadValue(
        `${quote(text)} could be bits or bytes a second`,
        `write ${stem}bit for bits, or ${stem}B/s for bytes`,
      );
    }
  }
  throw new BadValue(`${quote(text)} is not a rate`, 'write it as 9600bit, 50Mbit or 5MB/s');
}

/** DTN milliseconds. */
export function parseInstant(text: string): number {
  const fix = 'write it as 2030-01-31T14:00:00Z, or with an offset such as +02:00 in place of Z';
  const match = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?(Z|UTC|[+-]\d\d:?\d\d)?)?$/.exec(
    text.toUpperCase(),
  );
  if (!match) throw new BadValue(`${quote(text)} is not an ISO 8601 time`, fix);
  const [, day, time, seconds = ':00', zone] = match;
  if (!zone) throw new BadValue(`${quote(text)} has no time zone`, fix);
  const iso = `${day}T${time}${seconds}${zone.replace('UTC', 'Z').replace(/(\d\d)(\d\d)/, '$1:$2')}`;
  if (!z.iso.datetime({ offset: true }).safeParse(iso).success) {
    throw new BadValue(`${quote(text)} is not on the calendar`, fix);
  }
  const instant = Date.parse(iso) - DTN_EPOCH;
  if (instant < 0) throw new BadValue(`${quote(text)} is before DTN time begins`, 'use a year from 2000 on');
  return instant;
}

function multiple(prefix: string, binary: boolean): number {
  return (binary ? 1024 : 1000) ** ['', 'k', 'm', 'g', 't'].indexOf(prefix.toLowerCase());
}
