import type { X509Certificate } from 'node:crypto';
import { ANY_NAMESPACE, DS, readCertificate, type XmlElement } from '#lib/xml';
import type { Application, Entity, EntityEndpoint, EntityKey } from '../entity.js';
import { ALGORITHM_SUPPORT, FEDERATION, METADATA, XSI } from './namespaces.js';
import { validityOf } from './validity.js';

const MAX_CHAIN_LENGTH = 10;

const READ = new Set([
  'Signature',
  'Extensions',
  'SigningMethod',
  'DigestMethod',
  'KeyDescriptor',
  'NameIDFormat',
  'AssertionConsumerService',
  'SingleLogoutService',
  'AttributeConsumingService',
  'PassiveRequestorEndpoint',
  'ApplicationServiceEndpoint',
  'TargetScopes',
  'ClaimTypesRequested',
]);

/** A slice of a string keeps the whole of it in memory, and an aggregate is many long strings. */
const detached = (text: string): string => Buffer.from(text.trim()).toString();
const valueOf = (element: XmlElement, name: string): string => detached(element.attribute(name) ?? '');
const textOf = ({ childNodes }: XmlElement): string =>
  detached(childNodes.map((node) => (node.nodeType === 3 ? node.data : '')).join(''));
const isTrue = (element: XmlElement, name: string): boolean => /^(true|1)$/i.test(valueOf(element, name));
const typeOf = (role: XmlElement): string | undefined => role.attribute('type', XSI)?.trim().split(':').at(-1);

function within(parents: readonly XmlElement[], name: string, namespace: string = METADATA): XmlElement[] {
  return parents.flatMap((parent) => parent.children(namespace, name));
}

function certificateOf(element: XmlElement): X509Certificate | undefined {
  try {
    return readCertificate(element);
  } catch {
    return undefined;
  }
}

/** XML Signature §4.4.4: a chain may stand in any order, and the key is that of its end. */
function keyOf(descriptor: XmlElement): EntityKey {
  const methods = within([descriptor], 'EncryptionMethod').map((it) => valueOf(it, 'Algorithm'));
  const elements = descriptor.subtree().filter((it) => it.is(DS, 'X509Certificate'));
  const chain = elements.slice(0, MAX_CHAIN_LENGTH).map(certificateOf);
  const isIssuer = (it: X509Certificate): boolean =>
    chain.some((other) => other && other.subject !== it.subject && other.checkIssued(it));
  return { certificate: chain.find((it) => !it || !isIssuer(it)), methods };
}

/** SAML metadata §2.4.1.1: a key without `use` serves both. */
function keysFor(use: string, roles: readonly XmlElement[]): EntityKey[] {
  return within(roles, 'KeyDescriptor')
    .filter((descriptor) => (valueOf(descriptor, 'use') || use) === use)
    .map(keyOf);
}

/** SAML metadata §2.2.3. */
function defaultFirst(elements: readonly XmlElement[]): XmlElement[] {
  const rank = (it: XmlElement): number => (isTrue(it, 'isDefault') ? 0 : it.attribute('isDefault') ? 2 : 1);
  return [...elements].sort((left, right) => rank(left) - rank(right));
}

function endpointOf(element: XmlElement): EntityEndpoint {
  const index = valueOf(element, 'index');
  return {
    binding: valueOf(element, 'Binding'),
    url: valueOf(element, 'Location'),
    responseUrl: valueOf(element, 'ResponseLocation') || undefined,
    index: /^\d+$/.test(index) ? Number(index) : undefined,
  };
}

/** WS-Federation 1.2 §3.1.2. */
function addressesIn(roles: readonly XmlElement[], name: string): string[] {
  const references = within(within(roles, name, FEDERATION), 'EndpointReference', ANY_NAMESPACE);
  return within(references, 'Address', ANY_NAMESPACE).map(textOf);
}

function attributesOf(saml: readonly XmlElement[], federation: readonly XmlElement[]): Application['attributes'] {
  const services = defaultFirst(within(saml, 'AttributeConsumingService'));
  const claimTypes = within(within(federation, 'ClaimTypesRequested', FEDERATION), 'ClaimType', ANY_NAMESPACE);
  return [
    // The other services count only for a request that names their index.
    ...services.flatMap((service, position) =>
      within([service], 'RequestedAttribute').map((it) => ({
        name: valueOf(it, 'Name'),
        isRequired: position === 0 && isTrue(it, 'isRequired'),
      })),
    ),
    ...claimTypes.map((it) => ({ name: valueOf(it, 'Uri'), isRequired: !isTrue(it, 'Optional') })),
  ];
}

function applicationOf(entity: XmlElement): Application {
  const saml = within([entity], 'SPSSODescriptor');
  const others = within([entity], 'RoleDescriptor');
  // A token service has a PassiveRequestorEndpoint too, which takes requests and not tokens.
  const federation = others.filter((role) => typeOf(role) === 'ApplicationServiceType');
  const roles = [...saml, ...federation];
  const extensions = within([entity, ...roles], 'Extensions');
  const algorithms = (name: string): string[] =>
    within(extensions, name, ALGORITHM_SUPPORT).map((it) => valueOf(it, 'Algorithm'));
  const unread = [entity, ...roles, ...extensions]
    .flatMap(({ elements }) => elements)
    .filter((it) => !READ.has(it.localName) && !roles.includes(it))
    .map((it) => detached(typeOf(it) ?? it.localName));
  return {
    isDescribed: roles.length > 0,
    consumers: defaultFirst(within(saml, 'AssertionConsumerService')).map(endpointOf),
    logouts: within(saml, 'SingleLogoutService').map(endpointOf),
    replyUrls: addressesIn(federation, 'PassiveRequestorEndpoint'),
    scopes: ['TargetScopes', 'ApplicationServiceEndpoint'].flatMap((name) => addressesIn(federation, name)),
    signingKeys: keysFor('signing', saml),
    encryptionKeys: keysFor('encryption', [...saml, ...others]),
    signsRequests: saml.some((role) => isTrue(role, 'AuthnRequestsSigned')),
    wantsAssertionsSigned: saml.some((role) => isTrue(role, 'WantAssertionsSigned')),
    nameIdFormats: within(saml, 'NameIDFormat').map(textOf),
    attributes: attributesOf(saml, federation),
    signingMethods: algorithms('SigningMethod'),
    digestMethods: algorithms('DigestMethod'),
    unread: [...new Set(unread)],
  };
}

export function readEntity(entity: XmlElement): Entity {
  const groups: XmlElement[] = [];
  for (let group = entity.parent; group; group = group.parent) groups.push(group);
  const issuerRoles = ['IDPSSODescriptor', 'RoleDescriptor'].flatMap((name) => within([entity], name));
  const applicationRoles = entity.elements.filter(
    (it) => it.localName === 'SPSSODescriptor' || typeOf(it) === 'ApplicationServiceType',
  );
  return {
    id: valueOf(entity, 'entityID'),
    application: applicationOf(entity),
    issuerKeys: keysFor('signing', issuerRoles),
    ...validityOf([...groups, entity, ...applicationRoles]),
    issuerValidity: validityOf([...groups, entity, ...issuerRoles]),
  };
}
