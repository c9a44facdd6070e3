import java.util.List;
import java.util.Map;
import javax.xml.namespace.QName;
import org.apache.cxf.jaxws.EndpointImpl;
import org.apache.cxf.sts.StaticSTSProperties;
import org.apache.cxf.sts.claims.ClaimsAttributeStatementProvider;
import org.apache.cxf.sts.claims.ClaimsManager;
import org.apache.cxf.sts.claims.StaticClaimsHandler;
import org.apache.cxf.sts.operation.TokenIssueOperation;
import org.apache.cxf.sts.operation.TokenValidateOperation;
import org.apache.cxf.sts.service.StaticService;
import org.apache.cxf.sts.token.provider.SAMLTokenProvider;
import org.apache.cxf.sts.token.validator.SAMLTokenValidator;
import org.apache.cxf.ws.security.SecurityConstants;
import org.apache.cxf.ws.security.sts.provider.SecurityTokenServiceProvider;

/** The Apache CXF STS. It publishes the WSDLs that it is given, so that both sides enforce the same policies. */
final class CxfSts {
  static Map<String, String> start(Map<String, String> in) throws Exception {
    var bus = CxfClient.newBus();
    var crypto = in.containsKey("caller") ? Support.crypto(in.get("keyStore"), "caller", in.get("caller")) : Support.crypto(in.get("keyStore"));
    var passwords = Support.passwords(in.get("password"));
    var properties = new StaticSTSProperties();
    properties.setSignatureCrypto(crypto);
    properties.setSignatureUsername("me");
    properties.setCallbackHandler(passwords);
    properties.setIssuer("cxf");

    var roles = new StaticClaimsHandler();
    roles.setGlobalClaims(Map.of("http://schemas.xmlsoap.org/ws/2005/05/identity/claims/role", "employee"));
    var claims = new ClaimsManager();
    claims.setClaimHandlers(List.of(roles));
    var saml = new SAMLTokenProvider();
    saml.setAttributeStatementProviders(List.of(new ClaimsAttributeStatementProvider()));
    var anyService = new StaticService();
    anyService.setEndpoints(List.of(".*"));

    var issue = new TokenIssueOperation();
    issue.setTokenProviders(List.of(saml));
    issue.setServices(List.of(anyService));
    issue.setStsProperties(properties);
    issue.setClaimsManager(claims);
    var validate = new TokenValidateOperation();
    validate.setTokenValidators(List.of(new SAMLTokenValidator()));
    validate.setStsProperties(properties);

    for (String name : in.getOrDefault("names", "UT Symmetric").split(" ")) {
      var provider = new SecurityTokenServiceProvider();
      provider.setIssueOperation(issue);
      provider.setValidateOperation(validate);
      var endpoint = new EndpointImpl(bus, provider);
      endpoint.setWsdlLocation(in.get(name));
      endpoint.setServiceName(new QName(CxfClient.TRUST + "/", "SecurityTokenService"));
      endpoint.setEndpointName(new QName(CxfClient.TRUST + "/", in.getOrDefault("port", name + "_Port")));
      endpoint.getProperties().putAll(Map.of(
          SecurityConstants.CALLBACK_HANDLER, passwords,
          SecurityConstants.SIGNATURE_CRYPTO, crypto,
          SecurityConstants.ENCRYPT_CRYPTO, crypto,
          SecurityConstants.SIGNATURE_USERNAME, "me",
          SecurityConstants.ENCRYPT_USERNAME, "useReqSigCert",
          // So that its long warm-up can send the same requests again. It spares CXF work that our side does.
          SecurityConstants.ENABLE_TIMESTAMP_CACHE, "false"));
      endpoint.publish(in.get("url") + "/" + name);
    }
    return Map.of("started", "true");
  }
}
