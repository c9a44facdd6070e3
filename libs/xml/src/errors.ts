/** A document that cannot be read or written. The message never quotes the document, so it is safe to show. */
export class XmlError extends Error {}

/** A signature or a ciphertext that does not hold. The message is for the log: it could help an attacker. */
export class XmlSecurityError extends Error {}

/** A form of signature that is never accepted. Saying so helps no attacker. */
export class XmlFormError extends XmlSecurityError {}
