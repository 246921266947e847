import { withBlocks } from '../bpv7/build';
import { BlockType, PAYLOAD_BLOCK_NUMBER } from '../bpv7/codes';
import type { Bundle } from '../bundle';
import type { Eid } from '../eid';
import { Refusal } from '../refusal';
import { bcbParameters, decrypt } from './bcb-aes-gcm';
import { bibParameters, verify } from './bib-hmac-sha2';
import type { Gcm } from './gcm';
import type { Keyring } from './keyring';
import { type LooseBlock, looseBlock, looseBlocks, PRIMARY, primaryOf } from './loose-block';
import type { Parameters } from './parameters';
import { BCB_AES_GCM, BIB_HMAC_SHA2, decodeSecurityBlock, type SecurityBlock } from './security-block';
import { bcbTarget, bibTarget, checkSecurityBlockCount } from './targets';

/** The least that is accepted: this many bits of AES key or of hash, and these scope flags. */
export interface Requirement {
  readonly keys: Keyring;
  readonly bits: number;
  readonly scope: number;
}

/** What the payload must be under. One of the two is set at least. */
export interface Requirements {
  readonly peer: Eid;
  readonly bcb?: Requirement;
  readonly bib?: Requirement;
  /** By default that of node:crypto. */
  readonly gcm?: Gcm;
}

const AGE_ZERO = Buffer.of(0);

/**
 * The bundle in the clear, with only the blocks that the peer protected: any node on the path can add or
 * change the others. Throws a Refusal unless the payload meets every requirement.
 */
export function acceptBundle(bundle: Bundle, required: Requirements): Buffer {
  if (bundle.version !== 7) throw new Refusal('security-missing', 'a BPv6 bundle carries no BPSec');
  if (bundle.isFragment) throw failed('a fragment cannot be verified');
  if (bundle.source.node !== required.peer.node) throw failed(`the bundle is not from ${required.peer.node}`);
  return new Acceptance(bundle, required).run();
}

/** The first failure ends it and no block is a target twice, which bounds what a forgery costs. */
class Acceptance {
  private readonly primary: Buffer;
  private readonly blocks: LooseBlock[];
  /** The targets of every BCB, those that we opened among them, and the targets of the peer's BIBs. */
  private readonly encrypted: LooseBlock[] = [];
  private readonly decrypted: LooseBlock[] = [];
  private readonly verified: (LooseBlock | typeof PRIMARY)[] = [];

  constructor(
    private readonly bundle: Bundle,
    private readonly required: Requirements,
  ) {
    this.primary = primaryOf(bundle);
    this.blocks = looseBlocks(bundle);
  }

  run(): Buffer {
    const { bcb, bib } = this.required;
    const { blocks } = this;
    checkSecurityBlockCount(blocks);
    const payload = blocks[blocks.length - 1];

    for (const block of blocks) if (block.type === BlockType.bcb) this.openBcb(block);
    if (bcb && !this.decrypted.includes(payload)) throw missing('BCB');
    if (bib) {
      for (const block of blocks)
        if (block.type === BlockType.bib && this.isReadable(block)) this.checkBib(block, bib);
      if (!this.verified.includes(payload)) throw missing('BIB');
    }
    return withBlocks(this.bundle, this.trustedBlocks());
  }

  private openBcb(block: LooseBlock): void {
    const content = decodeSecurityBlock(block.data);
    const requirement = this.required.bcb;
    const targets = content.targets.map((number) => {
      const target = bcbTarget(this.blocks, number);
      if (this.encrypted.includes(target)) throw failed(`block ${number} is encrypted twice`);
      this.encrypted.push(target);
      return target;
    });
    const objection = requirement ? this.objectionTo(content, BCB_AES_GCM) : 'the tunnel has no security.bcb';
    if (objection && content.targets.includes(PAYLOAD_BLOCK_NUMBER))
      throw failed(`the payload's BCB is refused: ${objection}`);
    if (objection || !requirement) return;

    const parameters = bcbParameters(content.parameters);
    checkStrength('BCB', parameters, requirement);
    for (let index = 0; index < targets.length; index++) {
      const target = targets[index];
      const plaintext = decrypt(
        this.primary,
        block,
        parameters,
        target,
        content.results[index],
        requirement.keys,
        this.required.gcm,
      );
      if (!plaintext) throw unauthentic('decrypts', target.number);
      target.data = plaintext;
      this.decrypted.push(target);
    }
  }

  private checkBib(block: LooseBlock, requirement: Requirement): void {
    const content = decodeSecurityBlock(block.data);
    const objection = this.objectionTo(content, BIB_HMAC_SHA2);
    if (objection && content.targets.includes(PAYLOAD_BLOCK_NUMBER))
      throw failed(`the payload's BIB is refused: ${objection}`);
    if (objection) return;

    const parameters = bibParameters(content.parameters);
    checkStrength('BIB', parameters, requirement);
    content.targets.forEach((number, index) => {
      const target = bibTarget(this.blocks, number);
      if (this.verified.includes(target)) throw failed(`block ${number} is signed twice`);
      if (target !== PRIMARY && this.encrypted.includes(target) && !this.encrypted.includes(block)) {
        throw new Refusal('security-weak', `block ${number} is encrypted but its BIB is not (RFC 9172 3.9)`);
      }
      if (!verify(this.primary, block, parameters, target, content.results[index], requirement.keys)) {
        throw unauthentic('verifies', number);
      }
      this.verified.push(target);
    });
  }

  /** Why a security block is not one for this tunnel to process. Transit nodes may add their own. */
  private objectionTo({ source, contextId }: SecurityBlock, expectedContext: number): string | undefined {
    const { peer } = this.required;
    if (source.text !== peer.node && source.text !== peer.text && source.text !== this.bundle.source.text) {
      return `its security source is ${source.text}, not ${peer.node}`;
    }
    return contextId === expectedContext ? undefined : `its security context is ${contextId}`;
  }

  private isReadable(block: LooseBlock): boolean {
    return !this.encrypted.includes(block) || this.decrypted.includes(block);
  }

  private trustedBlocks(): LooseBlock[] {
    const trusted: LooseBlock[] = [];
    for (const block of this.blocks) {
      if (block.type === BlockType.bib) continue;
      if (this.decrypted.includes(block) || this.verified.includes(block)) {
        trusted.push(block);
      } else if (block.type === BlockType.age && this.bundle.creationTime === 0) {
        // Without a creation time the block must stay (RFC 9171 4.4.2), but the path must not choose its value.
        trusted.push(looseBlock({ ...block, flags: 0 }, AGE_ZERO));
      }
    }
    return trusted;
  }
}

function checkStrength(kind: string, { bits, scope }: Parameters, required: Requirement): void {
  if (bits < required.bits) {
    throw new Refusal('security-weak', `the ${kind} has ${bits} bits, where ${required.bits} are configured`);
  }
  if ((scope & required.scope) !== required.scope) {
    throw new Refusal(
      'security-weak',
      `the ${kind} has scope ${scope}, where ${required.scope} is configured`,
    );
  }
}

function missing(kind: string): Refusal {
  return new Refusal('security-missing', `no ${kind} of the peer covers the payload`);
}

function unauthentic(verb: string, target: LooseBlock['number']): Refusal {
  return failed(`no key ${verb} block ${target}: the ends have different keys, or the bundle was changed`);
}

function failed(problem: string): Refusal {
  return new Refusal('security-failed', problem);
}
