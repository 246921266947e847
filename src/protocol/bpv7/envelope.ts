import type { Envelope } from '../bibe/dialect';
import { NULL_EID } from '../eid';
import { type BlockHeader, blockSize, BlockWriter, type PrimaryFields, primarySize } from './block-writer';
import { BlockType, PAYLOAD_BLOCK_NUMBER } from './codes';

/**
 * Starts a bundle of our own and leaves the writer at its payload, so that the payload is copied
 * only once. The bundle asks for no reports and may be fragmented.
 */
export function openEnvelope(envelope: Envelope, flags: number, payloadLength: number): BlockWriter {
  const primary: PrimaryFields = {
    flags,
    crcType: envelope.primaryCrc,
    destination: envelope.destination,
    source: envelope.source,
    reportTo: NULL_EID,
    // 0 would say that we have no clock (RFC 9171 4.2.7).
    creationTime: Math.max(1, envelope.createdAt),
    sequence: envelope.sequence,
    lifetime: Math.max(1, envelope.expiresAt - envelope.createdAt),
  };
  const payload: BlockHeader = {
    type: BlockType.payload,
    number: PAYLOAD_BLOCK_NUMBER,
    flags: 0,
    crcType: envelope.payloadCrc,
  };
  const writer = new BlockWriter(primarySize(primary) + blockSize(payload, payloadLength));
  writer.primary(primary);
  writer.blockHead(payload, payloadLength);
  return writer;
}

export function closeEnvelope(envelope: Envelope, writer: BlockWriter): Buffer {
  writer.endBlock(envelope.payloadCrc);
  return writer.finish();
}
