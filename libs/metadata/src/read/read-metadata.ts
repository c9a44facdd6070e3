import type { X509Certificate } from 'node:crypto';
import { open, type FileHandle } from 'node:fs/promises';
import { excerpt } from '#lib/trust';
import { StreamDigest, streamXml } from '#lib/xml';
import type { Entity } from '../entity.js';
import { EntityPicker } from './entity-picker.js';
import { METADATA } from './namespaces.js';
import { signedReference, withoutSignature } from './root-signature.js';
import { validityOf } from './validity.js';

const PIECE_BYTES = 65_536;

export interface Metadata {
  /** Whether its root is a group of entities, however many. */
  readonly isAggregate: boolean;
  readonly validUntil?: number;
  /** Its entity, if it has just one. */
  readonly only?: Entity;
  readonly count: number;
  /** One of the wanted entities. Throws if there are two of that id. */
  find(id: string): Entity | undefined;
}

async function* piecesOf(file: FileHandle | Buffer): AsyncGenerator<Buffer> {
  if (Buffer.isBuffer(file)) return yield file;
  for (let position = 0; ;) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(PIECE_BYTES), 0, PIECE_BYTES, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

function metadataOf({ root, first, count, found, duplicates }: EntityPicker): Metadata {
  const isAggregate = root?.is(METADATA, 'EntitiesDescriptor') ?? false;
  if (count === 0 && !isAggregate) throw new Error(`it holds no EntityDescriptor of the namespace ${METADATA}`);
  if (count === 1 && first?.id === '') throw new Error('its EntityDescriptor has no entityID');
  return {
    isAggregate,
    validUntil: validityOf(root ? [root] : []).validUntil,
    only: count === 1 ? first : undefined,
    count,
    find(id) {
      if (duplicates.has(id)) throw new Error(`it holds the entity "${excerpt(id)}" more than once`);
      return found.get(id);
    },
  };
}

/** Reads SAML or WS-Federation metadata of any size. If there are signers, one of them must have signed all of it. */
export async function readMetadata(
  pathOrBytes: string | Buffer,
  wanted: readonly string[] = [],
  signers: readonly X509Certificate[] = [],
): Promise<Metadata> {
  const file = Buffer.isBuffer(pathOrBytes) ? pathOrBytes : await open(pathOrBytes);
  try {
    const read = (): AsyncIterable<Buffer> => piecesOf(file);
    // How to digest is told by the signature, which may stand last. So it is looked for first.
    const digest = signers.length > 0 ? new StreamDigest(await signedReference(read, signers)) : undefined;
    const picker = new EntityPicker(new Set(wanted));
    await streamXml(read, withoutSignature(digest ? [digest, picker] : [picker]));
    if (digest && !digest.holds()) throw new Error('it was changed after it was signed');
    return metadataOf(picker);
  } finally {
    if (!Buffer.isBuffer(file)) await file.close();
  }
}
