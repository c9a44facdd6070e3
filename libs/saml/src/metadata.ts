import type { X509Certificate } from 'node:crypto';
import { decodeXml, DS, parseXml, readCertificate, type XmlElement } from '#lib/xml';

const METADATA = 'urn:oasis:names:tc:SAML:2.0:metadata';

export interface PartyMetadata {
  readonly entityId: string;
  readonly certificate?: X509Certificate;
  readonly nameIdFormat?: string;
}

export interface IssuerMetadata {
  readonly entityId: string;
  readonly certificates: readonly X509Certificate[];
}

/** Our own parser goes first: it refuses a DTD, and says where a file is broken. */
function openMetadata(file: Buffer): { xml: string; entity: XmlElement } {
  const xml = decodeXml(file).trimStart();
  const [entity, another] = parseXml(xml)
    .subtree()
    .filter((element) => element.is(METADATA, 'EntityDescriptor'));
  if (!entity?.attribute('entityID') || another)
    throw new Error('it must hold exactly one EntityDescriptor, with an entityID');
  return { xml, entity };
}

/** SAML metadata §2.4.1.1: a key without `use` serves both. WS-Federation keeps its keys in a RoleDescriptor. */
function certificatesFor(use: string, entity: XmlElement, roles: readonly string[]): X509Certificate[] {
  return roles
    .flatMap((role) => entity.children(METADATA, role))
    .flatMap((role) => role.children(METADATA, 'KeyDescriptor'))
    .filter((descriptor) => (descriptor.attribute('use') ?? use) === use)
    .flatMap((descriptor) => descriptor.subtree().find((element) => element.is(DS, 'X509Certificate')) ?? [])
    .map(readCertificate);
}

export async function readPartyMetadata(file: Buffer): Promise<PartyMetadata> {
  const { xml, entity } = openMetadata(file);
  const { entityMeta } = (await import('samlify')).default.ServiceProvider({ metadata: xml });
  const [nameIdFormat] = [entityMeta.getNameIDFormat() as string | string[] | undefined].flat();
  const [certificate] = certificatesFor('encryption', entity, ['SPSSODescriptor', 'RoleDescriptor']);
  return { entityId: entityMeta.getEntityID(), certificate, nameIdFormat: nameIdFormat?.trim() };
}

export function readIssuerMetadata(file: Buffer): IssuerMetadata {
  const { entity } = openMetadata(file);
  const certificates = certificatesFor('signing', entity, ['IDPSSODescriptor', 'RoleDescriptor']);
  if (certificates.length === 0) throw new Error('it holds no signing certificate');
  return { entityId: entity.attribute('entityID') ?? '', certificates };
}
