import { withBlocks } from '../bpv7/build';
import { BlockType } from '../bpv7/codes';
import type { Bundle, U64 } from '../bundle';
import { Refusal } from '../refusal';
import { bcbParameters, decrypt } from './bcb-aes-gcm';
import { bibParameters, verify } from './bib-hmac-sha2';
import { Keyring } from './keyring';
import { type LooseBlock, looseBlocks, PRIMARY, primaryOf } from './loose-block';
import type { Parameters } from './parameters';
import { BCB_AES_GCM, BIB_HMAC_SHA2, decodeSecurityBlock, type SecurityBlock } from './security-block';
import { bcbTarget, bibTarget, checkSecurityBlockCount } from './targets';

/** `failed`: no key fits, or the bundle was changed. `unchecked`: the report's `problem` says why. */
export type TargetOutcome = 'decrypted' | 'verified' | 'failed' | 'unchecked';

export interface SecurityReport {
  readonly kind: 'BIB' | 'BCB';
  readonly number: U64;
  /** These are absent, and `targets` is empty, where the block cannot be read. */
  contextId?: U64;
  source?: string;
  /** These are absent for a context other than those of RFC 9173. */
  algorithm?: string;
  scope?: number;
  wrapsKey?: boolean;
  targets: { readonly number: U64; outcome: TargetOutcome }[];
  problem?: string;
}

export interface Examination {
  /** One for each security block, in wire order. */
  readonly reports: readonly SecurityReport[];
  /** The bundle with what could be decrypted in the clear, and without the BCBs that were opened whole. */
  readonly opened: Buffer;
  readonly isPayloadEncrypted: boolean;
}

/** Tries `keys`, as content keys and as wrapping keys, on every security block. It requires nothing and never throws. */
export function examineSecurity(bundle: Bundle, keys: readonly Buffer[]): Examination {
  if (bundle.version !== 7) return { reports: [], opened: bundle.bytes, isPayloadEncrypted: false };
  return new Examiner(bundle, keys).run();
}

class Examiner {
  private readonly primary: Buffer;
  private readonly blocks: LooseBlock[];
  private readonly keyring: Keyring;
  /** The numbers of the blocks that are still ciphertext. */
  private readonly encrypted = new Set<U64>();

  constructor(
    private readonly bundle: Bundle,
    private readonly keys: readonly Buffer[],
  ) {
    this.primary = primaryOf(bundle);
    this.blocks = looseBlocks(bundle);
    this.keyring = new Keyring(keys);
  }

  run(): Examination {
    const reports = new Map<LooseBlock, SecurityReport>();
    for (const type of [BlockType.bcb, BlockType.bib]) {
      for (const block of this.blocks) if (block.type === type) reports.set(block, this.examine(block));
    }
    const left = this.blocks.filter((block) => !isOpened(reports.get(block)));
    const isChanged = [...reports.values()].some(({ targets }) => targets.some(isDecrypted));
    return {
      reports: this.blocks.flatMap((block) => reports.get(block) ?? []),
      opened: isChanged ? withBlocks(this.bundle, left) : this.bundle.bytes,
      isPayloadEncrypted: this.encrypted.has(this.bundle.payloadBlock.number),
    };
  }

  private examine(block: LooseBlock): SecurityReport {
    const report: SecurityReport = {
      kind: block.type === BlockType.bcb ? 'BCB' : 'BIB',
      number: block.number,
      targets: [],
    };
    try {
      if (block.type === BlockType.bib && this.encrypted.has(block.number))
        throw unchecked('the block is encrypted');
      const content = decodeSecurityBlock(block.data);
      report.contextId = content.contextId;
      report.source = content.source.text;
      report.targets = content.targets.map((number) => ({ number, outcome: 'unchecked' }));
      if (block.type === BlockType.bcb) this.openBcb(block, content, report);
      else this.checkBib(block, content, report);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      report.problem = error.message;
    }
    return report;
  }

  private openBcb(block: LooseBlock, content: SecurityBlock, report: SecurityReport): void {
    for (const number of content.targets) if (number !== PRIMARY) this.encrypted.add(number);
    if (content.contextId !== BCB_AES_GCM) throw unchecked('the security context is not BCB-AES-GCM');
    const parameters = bcbParameters(content.parameters);
    this.describe(report, `AES-${parameters.bits}-GCM`, parameters);
    report.targets.forEach((entry, index) => {
      const target = bcbTarget(this.blocks, entry.number);
      const plaintext = decrypt(
        this.primary,
        block,
        parameters,
        target,
        content.results[index],
        this.keyring,
      );
      entry.outcome = plaintext ? 'decrypted' : 'failed';
      if (!plaintext) return;
      target.data = plaintext;
      this.encrypted.delete(entry.number);
    });
  }

  private checkBib(block: LooseBlock, content: SecurityBlock, report: SecurityReport): void {
    if (content.contextId !== BIB_HMAC_SHA2) throw unchecked('the security context is not BIB-HMAC-SHA2');
    const parameters = bibParameters(content.parameters);
    this.describe(report, `HMAC-SHA-${parameters.bits}`, parameters);
    report.targets.forEach((entry, index) => {
      if (this.encrypted.has(entry.number)) {
        report.problem = `block ${entry.number} is encrypted`;
        return;
      }
      const target = bibTarget(this.blocks, entry.number);
      const holds = verify(this.primary, block, parameters, target, content.results[index], this.keyring);
      entry.outcome = holds ? 'verified' : 'failed';
    });
  }

  /** Fills in the parameters, and throws if the targets cannot be checked. */
  private describe(report: SecurityReport, algorithm: string, { scope, wrappedKey }: Parameters): void {
    report.algorithm = algorithm;
    report.scope = scope;
    report.wrapsKey = wrappedKey !== undefined;
    if (this.bundle.isFragment) throw unchecked('a fragment cannot be verified');
    if (this.keys.length === 0) throw unchecked('no key was given');
    checkSecurityBlockCount(this.blocks);
  }
}

function isDecrypted({ outcome }: { outcome: TargetOutcome }): boolean {
  return outcome === 'decrypted';
}

function isOpened(report: SecurityReport | undefined): boolean {
  return report !== undefined && report.targets.length > 0 && report.targets.every(isDecrypted);
}

function unchecked(why: string): Refusal {
  return new Refusal('security-failed', why);
}
