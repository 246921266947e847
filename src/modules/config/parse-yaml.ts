import {
  type Document,
  type ErrorCode,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  visit,
} from 'yaml';
import { ConfigError, formatPath, type Path, type Problem } from './config-error';

export interface ParsedYaml {
  readonly document: unknown;
  /** The line of a problem's path, or of the nearest key around it. */
  readonly lineOf: (path: string) => number | undefined;
}

type Fault = readonly [message: string, fix: string];

const QUOTE_FIX = 'quote a value that starts with * & ! % @ or holds [ ] { } , or ": "';
const UNQUOTED_STAR: Fault = ['YAML reads a leading * as an alias', 'put the value in quotes, as in "*"'];
const UNQUOTED_TAG: Fault = ['YAML reads a leading ! as a tag', 'put the value in quotes'];
const UNREADABLE: Fault = [
  'is not valid YAML',
  `check the indentation and each "key: value", and ${QUOTE_FIX}`,
];

// The library's own messages quote the source, which may hold a secret.
const FAULTS: Partial<Record<ErrorCode, Fault>> = {
  TAB_AS_INDENT: ['is indented with a tab, which YAML forbids', 'indent with spaces'],
  BAD_INDENT: ['is indented wrongly, or a { or [ before it is not closed', 'line it up with its siblings'],
  BAD_ALIAS: UNQUOTED_STAR,
  TAG_RESOLVE_FAILED: UNQUOTED_TAG,
  BAD_DQ_ESCAPE: ['has a backslash within double quotes', 'use single quotes, or double the backslash'],
  MISSING_CHAR: ['lacks a closing quote or bracket, a comma, a colon or a space', `add it, and ${QUOTE_FIX}`],
  BLOCK_AS_IMPLICIT_KEY: [
    'has a second key where a value should be',
    `check the indentation of the next line, and ${QUOTE_FIX}`,
  ],
};

const FOREIGN_COMMENT: Fault = ['has a comment that neither YAML nor JSON knows', 'start a comment with #'];
const NO_BREAK_SPACE: Fault = ['has a no-break space', 'replace it with a plain one'];

/** What pasting brings along. On a faulty line it says more than the parser's code. */
const PASTED: readonly [RegExp, Fault][] = [
  [/^\s*```/, ['is a Markdown code fence', 'remove the line']],
  [/(^|\s)\/[/*]/, FOREIGN_COMMENT],
  [/\u00a0/, NO_BREAK_SPACE],
];

/** YAML 1.2, and so JSON too. Throws a ConfigError where the text is not sound. */
export function parseYaml(text: string, file: string): ParsedYaml {
  const lineCounter = new LineCounter();
  const lineAt = (offset = 0): number => lineCounter.linePos(offset).line;
  const [yaml, another] = parseAllDocuments(text, {
    lineCounter,
    // A %YAML 1.1 directive would make a number of a MAC.
    schema: 'core',
    merge: true,
    stringKeys: true,
    uniqueKeys: false,
    prettyErrors: false,
    logLevel: 'error',
  }).filter(({ contents, errors }) => errors.length > 0 || !(isScalar(contents) && contents.value === null));
  if (!yaml) return { document: undefined, lineOf: () => undefined };

  const lines = new Map<string, number>();
  const problems: Problem[] = [];
  const faultyLines = new Set<number>();
  const refuse = (offset: number | undefined, [message, fix]: Fault, path = ''): void => {
    const line = lineAt(offset);
    if (!faultyLines.has(line)) problems.push({ path, line, message, fix });
    faultyLines.add(line);
  };

  const source = text.split('\n');
  for (const { code, pos } of [...yaml.errors, ...yaml.warnings]) {
    const pasted = PASTED.find(([sign]) => sign.test(source[lineAt(pos[0]) - 1] ?? ''));
    refuse(pos[0], pasted?.[1] ?? FAULTS[code] ?? UNREADABLE);
    // It throws the parser off, so the errors after it mean nothing.
    if (pasted) throw new ConfigError(byLine(problems), file);
  }
  if (another) refuse(another.range[0], ['starts a second YAML document', 'remove the --- and join the two']);
  checkValues(yaml, refuse);
  // After a syntax error, what was taken for a key may be part of a secret.
  if (problems.length === 0) {
    eachKey(yaml.contents, [], (path, offset, earlier) => {
      if (earlier === undefined) lines.set(formatPath(path), lineAt(offset));
      else
        refuse(
          offset,
          [`is already set on line ${lineAt(earlier)}`, 'keep one, or join the two'],
          formatPath(path),
        );
    });
  }
  if (problems.length > 0) throw new ConfigError(byLine(problems), file);
  return { document: toDocument(yaml, file), lineOf: (path) => nearestLine(lines, path) };
}

export function byLine(problems: readonly Problem[]): Problem[] {
  return problems.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0));
}

function checkValues(yaml: Document, refuse: (offset: number | undefined, fault: Fault) => void): void {
  visit(yaml, {
    Alias(_, alias) {
      if (!alias.resolve(yaml)) refuse(alias.range?.[0], UNQUOTED_STAR);
    },
    Scalar(role, { value, range, source = '' }) {
      if (typeof value === 'number' && /^[1-9]\d{0,2}\.000$/.test(source)) {
        refuse(range?.[0], ['has a number whose dot could mark decimals or thousands', 'write only digits']);
      }
      if (typeof value !== 'string') return;
      if (role === 'key' && /^\/[/*]/.test(value)) refuse(range?.[0], FOREIGN_COMMENT);
      if (value.includes('\uFFFD')) refuse(range?.[0], ['is not UTF-8 or UTF-16', 'save the file as UTF-8']);
      if (/^[\u2018\u2019\u201c-\u201e]/.test(value)) {
        refuse(range?.[0], ['has typographic quotes', 'replace them with plain ones (")']);
      }
      if (value.includes('\u00a0')) refuse(range?.[0], NO_BREAK_SPACE);
    },
  });
}

/** `earlier` is where the same mapping had that key before. */
function eachKey(
  node: unknown,
  path: Path,
  found: (path: Path, offset?: number, earlier?: number) => void,
): void {
  if (isSeq(node)) {
    node.items.forEach((item, i) => {
      if (isNode(item)) found([...path, i], item.range?.[0]);
      eachKey(item, [...path, i], found);
    });
  } else if (isMap(node)) {
    const offsets = new Map<string, number | undefined>();
    for (const { key, value } of node.items) {
      // Without a colon it may be a piece of an unquoted password, which the schema refuses unseen.
      if (!isScalar(key) || (value === null && path.length > 0)) continue;
      const name = String(key.value);
      found([...path, name], key.range?.[0], offsets.get(name));
      offsets.set(name, key.range?.[0]);
      eachKey(value, [...path, name], found);
    }
  }
}

function toDocument(yaml: Document, file: string): unknown {
  try {
    // One anchor may serve every tunnel of a large file; aliases of aliases multiply past this at once.
    const document: unknown = yaml.toJS({ maxAliasCount: 10_000 });
    // An alias within its own anchor makes a loop, which this refuses.
    JSON.stringify(document);
    return document;
  } catch {
    const message = 'has aliases that loop, multiply without bound, or merge something other than a mapping';
    throw new ConfigError([{ path: '', message, fix: 'write those values out' }], file);
  }
}

function nearestLine(lines: ReadonlyMap<string, number>, path: string): number | undefined {
  for (let end = path.length; end > 0; end--) {
    const line = end === path.length || '.['.includes(path[end]) ? lines.get(path.slice(0, end)) : undefined;
    if (line !== undefined) return line;
  }
  return undefined;
}
