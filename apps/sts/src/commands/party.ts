import { hash, randomUUID } from 'node:crypto';
import { constants, copyFileSync, existsSync, linkSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { stringify } from 'yaml';
import { giveToFolderOwner, makeFolder } from '#lib/files';
import { describeNewParty, isUrl, loadSettings, SettingsLoader } from '#lib/settings';
import { print, type CommonOptions } from './output.js';

export interface PartyOptions extends CommonOptions {
  readonly metadata: string;
  readonly name?: string;
  readonly audience?: string;
  readonly metadataCertificate?: string;
  readonly requireRole?: string;
}

/** A name that no file in the folder has yet. */
function freeNameIn(folder: string, label: string, entityId: string): string {
  const plain =
    label
      .toLowerCase()
      .replace(/^https?:|[^\p{L}\p{N}]+/gu, '-')
      .slice(0, 60)
      .replace(/^-+|-+$/g, '') || 'party';
  const isTaken = ['yaml', 'xml', 'crt'].some((extension) => existsSync(join(folder, `${plain}.${extension}`)));
  return isTaken ? `${plain}-${hash('sha256', entityId, 'hex').slice(0, 8)}` : plain;
}

/** A running service must never see half of the file. */
function writeWhole(folder: string, name: string, text: string): void {
  const draft = join(folder, `.${randomUUID()}`);
  try {
    writeFileSync(draft, text, { flush: true });
    giveToFolderOwner(draft);
    linkSync(draft, join(folder, name));
  } finally {
    rmSync(draft, { force: true });
  }
}

export async function addParty(options: PartyOptions): Promise<void> {
  const { settings, errorAt } = loadSettings(options.config);
  const folder = settings.relyingPartiesFolder;
  if (folder === undefined) throw errorAt(['relyingPartiesFolder'], 'missing; name a folder there, such as parties');
  makeFolder(folder);
  const { name, requireRole, metadataCertificate } = options;
  const metadata = isUrl(options.metadata) ? options.metadata : resolve(options.metadata);
  const loader = await SettingsLoader.load(options.config, false);
  const given = {
    metadata,
    audience: options.audience,
    metadataCertificate: metadataCertificate && resolve(metadataCertificate),
  };
  const { entityId, warnings } = await describeNewParty(loader, { ...given, name, requireRole });

  const base = freeNameIn(folder, name ?? entityId, entityId);
  const copied = (file: string, extension: string): string => {
    copyFileSync(file, join(folder, `${base}.${extension}`), constants.COPYFILE_EXCL);
    giveToFolderOwner(join(folder, `${base}.${extension}`));
    return `${base}.${extension}`;
  };
  const party = {
    name,
    audience: entityId,
    metadata: isUrl(metadata) ? metadata : copied(metadata, 'xml'),
    metadataCertificate: metadataCertificate && copied(metadataCertificate, 'crt'),
    requireRole,
  };
  // The entity id is another site's text, and must not read our environment.
  const escaped = (_: unknown, value: unknown): unknown =>
    typeof value === 'string' ? value.split('${').join('$${') : value;
  writeWhole(folder, `${base}.yaml`, stringify(party, escaped, { lineWidth: 0 }));
  const file = join(folder, `${base}.yaml`);
  print(options, { file, audience: entityId, warnings }, [
    `Wrote ${file} for ${entityId}.`,
    requireRole
      ? `It admits the users with the role ${requireRole}.`
      : 'It admits every user. Add requireRole or rules to that file to admit fewer.',
    ...warnings,
  ]);
}
