import type { XmlElement } from '#lib/xml';
import type { Conversion } from './conversion.js';
import type { CxfEndpoint } from './find-endpoints.js';
import { PASSWORDS, type Scope } from './known-beans.js';
import { Bean, type Value } from './spring/bean.js';
import { cureFor, unresolvedIn } from './spring/placeholders.js';

/** The import reads these where a policy needs them. */
const READ =
  /^((signature|encryption)\.(properties|username)|subject\.cert\.constraints|cert\.constraints\.separator|enableRevocation)$/;
/** These tune WSS4J or loosen its checks, or say where its keys and caches are. */
const HARMLESS = new RegExp(
  `^(${[
    String.raw`username|password|signature\.password|(signature|encryption)\.crypto|encryption\.certificate|password\.encryptor\.instance`,
    String.raw`is-bsp-compliant|enable\.[\w.-]+|\w+\.cache\.instance|cache\.(config\.file|identifier)|validate\.[\w.-]+`,
    String.raw`return\.security\.error|must-understand|add\.inclusive\.prefixes|use\.str\.transform|username-token\.always\.encrypted`,
    String.raw`store\.bytes\.in\.attachment|expand\.xop\.include|disable\.require\.client\.cert\.check`,
    String.raw`role\.classifier(\.type)?|sc\.jaas-subject|saml-role-attributename`,
    String.raw`org\.apache\.cxf\.ws\.security\.tokenstore\.TokenStore|faultStackTraceEnabled|exceptionMessageCauseEnabled`,
    String.raw`mtom-enabled|schema-validation-enabled|org\.apache\.cxf\.logging\.[\w.]+`,
  ].join('|')})$`,
);
const DIFFERENCES: readonly (readonly [RegExp, string])[] = [
  [
    /^(timestamp|usernametoken)\.(futureT|t)imeToLive$/,
    "Set limits.clockSkewSeconds to how far a caller's clock may be off.",
  ],
  [
    /^a?symmetric\.signature\.algorithm$/,
    "The algorithm suite in the WSDL decides. Name a suite with the clients' hash there.",
  ],
  [/^org\.apache\.cxf\.stax\./, 'Set the limits of XML under limits.'],
];
/** What these hold runs after the decision, or only describes messages. */
const PLAIN_CHILDREN = /^((in|out)FaultInterceptors|binding|dataBinding|executor|schemaLocations)$/;
const READ_ELSEWHERE = /^(properties|implementor|serviceBeans?|(extension|language)Mappings)$/;
const VALIDATOR_STEP = 'Write its check as an authorization rule, or as a PasswordValidator or TokenValidator.';

/** A property names a class where a bean could stand. */
const asBean = (value: Value): Value => (typeof value === 'string' ? new Bean(value) : value);

/** Whether the interceptors, features and handlers of an endpoint or a bus may restrict access. */
export function hasOwnChecks(element: XmlElement, scope: Scope, { spring, beans }: Conversion): boolean {
  const closed = element.elements
    .filter(({ localName }) => !READ_ELSEWHERE.test(localName))
    .map((child) => {
      // Without a policy inside, this feature only switches the WSDL's policies on.
      const own = child.elements.filter((it) => it.localName !== 'policies' || it.elements.length > 0);
      return beans.check(
        own.map((it) => spring.valueOf(it)),
        PLAIN_CHILDREN.test(child.localName) ? {} : { scope },
      );
    });
  return closed.some(({ size }) => size > 0);
}

function restricts(name: string, value: Value, { gaps, beans }: Conversion): boolean {
  const unresolved = typeof value === 'string' ? unresolvedIn(value) : undefined;
  const [, difference] = DIFFERENCES.find(([pattern]) => pattern.test(name)) ?? [];
  const gap = (reason: string): boolean =>
    gaps.closes('endpoint', { key: name, name: `the property ${name}`, reasons: [reason] });
  if (name.endsWith('.validator'))
    return beans.check(asBean(value), { scope: 'endpoint', step: VALIDATOR_STEP }).size > 0;
  beans.check(value, { step: name === 'callback-handler' ? PASSWORDS : undefined });
  if (difference) gaps.differs(`the property ${name}`, difference);
  if (difference ?? (name === 'callback-handler' || HARMLESS.test(name))) return false;
  if (unresolved) return gap(cureFor(unresolved));
  return !READ.test(name) && gap('The STS has no counterpart. Do its work in a rule, in a provider or at your proxy.');
}

/** A validator, an interceptor or a constraint may be all that keeps some caller out. */
export function mayRestrict({ element, properties }: CxfEndpoint, conversion: Conversion): boolean {
  const verdicts = [...properties].map(([name, value]) => restricts(name, value, conversion));
  const reasons = ['CXF adds the filters that it finds in these packages. Name them as providers, and import again.'];
  const scans =
    element.attribute('basePackages') !== undefined &&
    conversion.gaps.closes('endpoint', { key: 'basePackages', name: 'basePackages', reasons });
  return hasOwnChecks(element, 'endpoint', conversion) || scans || verdicts.includes(true);
}
