import { counted } from '../../modules/log/counted';
import type { SecurityReport } from '../../protocol/bpsec/examine';
import type { U64 } from '../../protocol/bundle';
import { difference, sum } from '../../protocol/u64';
import type { Sighting } from './capture';
import type { BlockDescription, BundleDescription, Content, Failure, Finding, Problem } from './description';
import { escaped } from './json';
import { CRC_TYPES, isoTime } from './names';

const LABEL_WIDTH = 12;
const SHOWN_RANGES = 32;

export function renderFinding(finding: Finding): string {
  return joined(findingLines(finding));
}

export function renderSighting({ frame, time, from, to, bundle, reassembled }: Sighting): string {
  const whole = reassembled ? ['Reassembled from its fragments:', ...findingLines(reassembled)] : [];
  const heading = [`Frame ${frame}`, time, `${from} -> ${to}`].filter(Boolean).join('  ');
  return joined([heading, ...indented([...findingLines(bundle), ...whole])]);
}

function findingLines(finding: Finding): string[] {
  if ('error' in finding) return [`Not a valid bundle (${problemText(finding.error)})`];
  const { version, size, source, destination, custodian, fragmentOffset, notForwardable } = finding;
  return [
    `BPv${version} bundle, ${size} bytes, ${source} -> ${destination}`,
    ...indented([
      ...row('report to', finding.reportTo),
      ...row('custodian', custodian),
      ...row('created', creationText(finding)),
      ...row('lifetime', lifetimeText(finding)),
      ...row(
        'primary',
        [flagsText(finding), ...(version === 7 ? [CRC_TYPES[finding.crcType]] : [])].join(', '),
      ),
      ...row(
        'fragment',
        fragmentOffset === undefined ? '' : `at ${fragmentOffset} of ${finding.totalLength} bytes`,
      ),
      ...row('deviations', finding.deviations.join(', ')),
      ...row('stops here', notForwardable && problemText(notForwardable)),
      ...finding.blocks.flatMap((block) => row(`block ${block.number}`, blockText(block, version))),
      ...(finding.security ?? []).flatMap((report) =>
        row(`${report.kind} ${report.number}`, securityText(report)),
      ),
      ...contentLines(finding.content),
    ]),
  ];
}

function creationText({ createdAt, creationTime, sequence }: BundleDescription): string {
  const when = createdAt ?? (creationTime === 0 ? 'without a clock' : 'far in the future');
  return `${when} (time ${creationTime}, sequence ${sequence})`;
}

function lifetimeText({ lifetime, version, expired, expiresAt }: BundleDescription): string {
  const span = `${lifetime} ${version === 6 ? 's' : 'ms'}`;
  if (expiresAt === undefined) return expired ? `${span}, expired` : span;
  return `${span}, ${expired ? 'expired' : 'expires'} ${expiresAt}`;
}

function flagsText({ flags, flagNames }: BundleDescription | BlockDescription): string {
  return `flags 0x${flags.toString(16)}${flagNames.length > 0 ? ` (${flagNames.join(', ')})` : ''}`;
}

function blockText(block: BlockDescription, version: 6 | 7): string {
  const { name, type, length, crcType, encrypted, previousNode, age, hopCount, hopLimit } = block;
  const facts = [
    `${name} (type ${type})`,
    previousNode,
    age !== undefined && `${age} ms`,
    hopCount !== undefined && `${hopCount} of ${hopLimit}`,
    encrypted && 'encrypted',
    counted(length, 'byte'),
    block.flags !== 0 && flagsText(block),
    version === 7 && CRC_TYPES[crcType],
  ];
  return facts.filter(Boolean).join(', ');
}

function securityText({
  algorithm,
  contextId,
  source,
  scope,
  wrapsKey,
  targets,
  problem,
}: SecurityReport): string {
  const facts = [
    algorithm ?? (contextId !== undefined && `context ${contextId}`),
    source && `from ${source}`,
    scope !== undefined && `scope ${scope}`,
    wrapsKey && 'wrapped key',
    ...targets.map(
      ({ number, outcome }) => `${number === 0 ? 'primary block' : `block ${number}`} ${outcome}`,
    ),
    problem,
  ];
  return facts.filter(Boolean).join(', ');
}

function contentLines(content: Content | Failure): string[] {
  if ('error' in content) return row('payload', `unreadable (${problemText(content.error)})`);
  switch (content.kind) {
    case 'data':
      return row('starts with', content.startText ? JSON.stringify(content.startText) : content.startHex);
    case 'encrypted':
      return row('payload', 'encrypted; --key FILE with its key decrypts it');
    case 'admin-record':
      return row('payload', `administrative record of type ${content.recordType}`);
    case 'status-report': {
      const { source, creationTime, sequence, fragment } = content.subject;
      const events = content.assertions.map(({ event, at }) => (at ? `${event} at ${timeText(at)}` : event));
      const part = fragment ? `, ${fragment.length} bytes at ${fragment.offset}` : '';
      return [
        ...row(
          'status',
          `${events.join(', ') || 'nothing asserted'}: ${content.meaning} (${content.reasonCode})`,
        ),
        ...row('subject', `${source} (time ${creationTime}, sequence ${sequence})${part}`),
      ];
    }
    case 'signal': {
      const { dialects, meaning, disposition, scope } = content;
      const ids = scope.slice(0, SHOWN_RANGES).map(([first, count]) => rangeText(first, count));
      if (scope.length > SHOWN_RANGES) ids.push(`and ${scope.length - SHOWN_RANGES} more ranges`);
      return row(
        'signal',
        `${dialects.join(' or ')}, ${meaning} (${disposition}), IDs ${ids.join(', ') || 'none'}`,
      );
    }
    case 'segment': {
      const { dialects, transferId, length, offset, totalLength } = content;
      return row(
        'segment',
        `${dialects[0]}, transfer ${transferId}, ${length} bytes at ${offset} of ${totalLength}`,
      );
    }
    case 'bpdu': {
      const { dialects, transmissionId: id, retransmissionTime: time, bundles } = content;
      const brm = id === 0 ? 'no BRM' : `transmission ID ${id}, retransmission at ${timeText(time)}`;
      return [...row('BPDU', `${dialects.join(' or ')}, ${brm}`), ...indented(bundles.flatMap(findingLines))];
    }
  }
}

function rangeText(first: U64, count: U64): string {
  return count === 1 ? `${first}` : `${first}-${difference(sum(first, count), 1)}`;
}

function timeText(dtnTime: U64): string {
  return isoTime(dtnTime) ?? `time ${dtnTime}`;
}

function problemText({ reason, message }: Problem): string {
  return `${reason}: ${message}`;
}

/** No line for an empty value. */
function row(label: string, value: string | undefined): string[] {
  return value ? [`${label.padEnd(LABEL_WIDTH)} ${value}`] : [];
}

function indented(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

function joined(lines: readonly string[]): string {
  return lines.map((line) => `${escaped(line)}\n`).join('');
}
