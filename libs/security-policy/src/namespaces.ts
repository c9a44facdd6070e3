export const WSDL = 'http://schemas.xmlsoap.org/wsdl/';
export const XSD = 'http://www.w3.org/2001/XMLSchema';
export const WSP_12 = 'http://schemas.xmlsoap.org/ws/2004/09/policy';
export const WSP_VERSIONS: readonly string[] = [
  WSP_12,
  'http://www.w3.org/ns/ws-policy',
  'http://www.w3.org/2006/07/ws-policy',
];
export const SP_11 = 'http://schemas.xmlsoap.org/ws/2005/07/securitypolicy';
export const SP_12 = 'http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702';
export const SP_13 = 'http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200802';
export const CXF_SUITES = 'http://cxf.apache.org/custom/security-policy';
export const WSA = 'http://www.w3.org/2005/08/addressing';
export const WSAW = 'http://www.w3.org/2006/05/addressing/wsdl';
export const HTTP_POLICY = 'http://schemas.microsoft.com/ws/06/2004/policy/http';
export const ADDRESSING_POLICIES: readonly string[] = [
  WSAW,
  'http://www.w3.org/2007/05/addressing/metadata',
  'http://www.w3.org/2007/02/addressing/metadata',
  'http://schemas.xmlsoap.org/ws/2004/08/addressing/policy',
  'http://schemas.xmlsoap.org/ws/2004/09/policy/addressing',
];
