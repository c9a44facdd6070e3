import type { X509Certificate } from 'node:crypto';
import type { ServiceProvider } from '#lib/trust';
import { decodeXml, DS, parseXml, readCertificate, type XmlElement } from '#lib/xml';
import { POST_BINDING, REDIRECT_BINDING } from './namespaces.js';

const METADATA = 'urn:oasis:names:tc:SAML:2.0:metadata';

export interface PartyMetadata {
  readonly entityId: string;
  readonly certificate?: X509Certificate;
  readonly nameIdFormat?: string;
  readonly serviceProvider: Omit<ServiceProvider, 'sign' | 'allowSha1' | 'passwordPost'>;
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

const isTrue = (value: string | undefined): boolean => value === 'true' || value === '1';

/** SAML metadata §2.4.4. Endpoints are read from the tree that our own parser has checked. */
function serviceProviderOf(entity: XmlElement): PartyMetadata['serviceProvider'] {
  const roles = entity.children(METADATA, 'SPSSODescriptor');
  const endpoints = (name: string, binding: string): XmlElement[] =>
    roles.flatMap((role) => role.children(METADATA, name)).filter((it) => it.attribute('Binding') === binding);
  const rank = (it: XmlElement): number => (isTrue(it.attribute('isDefault')) ? 0 : it.attribute('isDefault') ? 2 : 1);
  const [redirect] = endpoints('SingleLogoutService', REDIRECT_BINDING);
  const logout = redirect ?? endpoints('SingleLogoutService', POST_BINDING)[0];
  const url = logout?.attribute('Location');
  return {
    consumers: endpoints('AssertionConsumerService', POST_BINDING)
      .sort((left, right) => rank(left) - rank(right))
      .map((it) => ({ url: it.attribute('Location') ?? '', index: Number(it.attribute('index')) })),
    logouts: url
      ? [{ url, responseUrl: logout?.attribute('ResponseLocation') ?? url, binding: redirect ? 'redirect' : 'post' }]
      : [],
    certificates: certificatesFor('signing', entity, ['SPSSODescriptor']),
    requireSignedRequests: roles.some((role) => isTrue(role.attribute('AuthnRequestsSigned'))),
  };
}

export async function readPartyMetadata(file: Buffer): Promise<PartyMetadata> {
  const { xml, entity } = openMetadata(file);
  const { entityMeta } = (await import('samlify')).default.ServiceProvider({ metadata: xml });
  const [nameIdFormat] = [entityMeta.getNameIDFormat() as string | string[] | undefined].flat();
  const [certificate] = certificatesFor('encryption', entity, ['SPSSODescriptor', 'RoleDescriptor']);
  return {
    entityId: entityMeta.getEntityID(),
    certificate,
    nameIdFormat: nameIdFormat?.trim(),
    serviceProvider: serviceProviderOf(entity),
  };
}

export function readIssuerMetadata(file: Buffer): IssuerMetadata {
  const { entity } = openMetadata(file);
  const certificates = certificatesFor('signing', entity, ['IDPSSODescriptor', 'RoleDescriptor']);
  if (certificates.length === 0) throw new Error('it holds no signing certificate');
  return { entityId: entity.attribute('entityID') ?? '', certificates };
}
