export const METADATA = 'urn:oasis:names:tc:SAML:2.0:metadata';
export const ALGORITHM_SUPPORT = 'urn:oasis:names:tc:SAML:metadata:algsupport';
export const FEDERATION = 'http://docs.oasis-open.org/wsfed/federation/200706';
export const XSI = 'http://www.w3.org/2001/XMLSchema-instance';
