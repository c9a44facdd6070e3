import java.io.ByteArrayOutputStream;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import javax.xml.namespace.QName;
import javax.xml.transform.dom.DOMSource;
import javax.xml.ws.Service;
import javax.xml.ws.handler.MessageContext;
import org.apache.cxf.Bus;
import org.apache.cxf.BusFactory;
import org.apache.cxf.bus.CXFBusFactory;
import org.apache.cxf.message.Message;
import org.apache.cxf.phase.AbstractPhaseInterceptor;
import org.apache.cxf.phase.Phase;
import org.apache.cxf.staxutils.StaxUtils;
import org.apache.cxf.ws.security.SecurityConstants;
import org.apache.cxf.ws.security.tokenstore.SecurityToken;
import org.apache.cxf.ws.security.trust.STSClient;
import org.w3c.dom.Element;

/** CXF's STSClient, told nothing but the WSDL's address, the port and its own credentials. */
final class CxfClient {
  static final String TRUST = "http://docs.oasis-open.org/ws-sx/ws-trust/200512";
  static final String SAML2 = "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLV2.0";

  static STSClient client(Bus bus, Map<String, String> in) throws Exception {
    var client = new STSClient(bus);
    client.setWsdlLocation(in.get("wsdl"));
    client.setServiceName("{" + TRUST + "/}SecurityTokenService");
    client.setEndpointName("{" + TRUST + "/}" + in.get("port"));
    client.setTokenType(in.getOrDefault("tokenType", SAML2));
    client.setKeyType(TRUST + "/" + in.getOrDefault("keyType", "Bearer"));
    client.setUseCertificateForConfirmationKeyInfo(!in.containsKey("keyValue"));

    var crypto = Support.crypto(in.get("keyStore"), "sts", in.get("stsCertificate"));
    var properties = new HashMap<String, Object>();
    properties.put(SecurityConstants.USERNAME, in.get("user"));
    properties.put(SecurityConstants.CALLBACK_HANDLER, Support.passwords(in.get("password")));
    properties.put(SecurityConstants.ENCRYPT_CRYPTO, crypto);
    properties.put(SecurityConstants.ENCRYPT_USERNAME, "sts");
    properties.put(SecurityConstants.SIGNATURE_CRYPTO, crypto);
    properties.put(SecurityConstants.SIGNATURE_USERNAME, "me");
    properties.put(SecurityConstants.STS_TOKEN_CRYPTO, crypto);
    properties.put(SecurityConstants.STS_TOKEN_USERNAME, "me");
    new HashMap<>(properties).forEach((name, value) -> properties.put(name + ".sct", value));
    if (in.containsKey("issued")) {
      var issuer = new HashMap<>(in);
      issuer.keySet().removeAll(List.of("issued", "address"));
      issuer.putAll(Map.of("wsdl", in.get("issued"), "port", "UT_Port", "keyType", in.get("issuedKeyType")));
      properties.put(SecurityConstants.STS_CLIENT, client(bus, issuer));
    }
    if (in.containsKey("address")) {
      client.setLocation(in.get("address"));
      properties.put(Message.ENDPOINT_ADDRESS, in.get("address"));
    }
    if (in.containsKey("mtom")) properties.put(Message.MTOM_ENABLED, "true");
    client.setProperties(properties);
    return client;
  }

  static Map<String, String> issue(Map<String, String> in) throws Exception {
    return describe(client(newBus(), in).requestSecurityToken(in.get("appliesTo")));
  }

  static Map<String, String> lifecycle(Map<String, String> in) throws Exception {
    var client = client(newBus(), in);
    var first = client.requestSecurityToken(in.get("appliesTo"));
    String atFirst = status(in, first);
    var renewed = client.renewSecurityToken(first);
    String afterRenewal = status(in, first) + " " + status(in, renewed);
    boolean cancelled = client.cancelSecurityToken(renewed);
    return Map.of(
        "token", StaxUtils.toString(renewed.getToken()),
        "statuses", atFirst + " " + afterRenewal + " " + cancelled + " " + status(in, renewed));
  }

  /** Two requests within one context, which is then cancelled under its own key. */
  static Map<String, String> conversation(Map<String, String> in) throws Exception {
    var client = client(newBus(), in);
    var properties = client.getProperties();
    properties.put(Message.ENDPOINT_ADDRESS, in.get("wsdl").replace("?wsdl", ""));
    client.requestSecurityToken(in.get("appliesTo"));
    var token = client.requestSecurityToken(in.get("appliesTo"));
    var context = (SecurityToken) client.getClient().getEndpoint().get(SecurityConstants.TOKEN);
    if (!client.cancelSecurityToken(context)) throw new IllegalStateException("the context was not cancelled");
    return describe(token);
  }

  /** A JAX-WS client that ends its conversation by itself, which it does without proof of the key. */
  static Map<String, String> dispatch(Map<String, String> in) throws Exception {
    var credentials = client(newBus(), in).getProperties();
    var dispatch = Service.create(new URL(in.get("wsdl")), new QName(TRUST + "/", "SecurityTokenService"))
        .createDispatch(new QName(TRUST + "/", in.get("port")), DOMSource.class, Service.Mode.PAYLOAD);
    var context = dispatch.getRequestContext();
    credentials.forEach((name, value) -> context.put(name + ".sct", value));
    context.put(MessageContext.WSDL_OPERATION, new QName(TRUST + "/", "Issue"));
    context.put(SecurityConstants.STS_TOKEN_DO_CANCEL, "true");
    var reply = (Element) dispatch.invoke(new DOMSource(Support.parse(in.get("request")))).getNode();
    return Map.of("token", StaxUtils.toString((Element) reply.getElementsByTagNameNS("*", "Assertion").item(0)));
  }

  /** Makes requests as CXF sends them, and sends none. The benchmark needs many, since each works once. */
  static Map<String, String> capture(Map<String, String> in) throws Exception {
    var client = client(newBus(), in);
    List<String> requests = new ArrayList<>();
    var sink = new ByteArrayOutputStream();
    client.getOutInterceptors().add(new AbstractPhaseInterceptor<Message>(Phase.PRE_STREAM) {
      {
        addBefore("org.apache.cxf.interceptor.StaxOutInterceptor");
      }

      public void handleMessage(Message message) {
        message.setContent(java.io.OutputStream.class, sink);
      }
    });
    client.getOutInterceptors().add(new AbstractPhaseInterceptor<Message>(Phase.PRE_STREAM_ENDING) {
      public void handleMessage(Message message) {
        requests.add(sink.toString(StandardCharsets.UTF_8));
        sink.reset();
        message.getInterceptorChain().abort();
        message.getExchange().put("exchange.finished", Boolean.TRUE);
      }
    });
    for (int i = Integer.parseInt(in.get("count")); i > 0; i--) {
      int before = requests.size();
      try {
        client.requestSecurityToken(in.get("appliesTo"));
      } catch (RuntimeException noReply) {
        if (requests.size() == before) throw noReply;
      }
    }
    java.nio.file.Files.writeString(java.nio.file.Path.of(in.get("file")), String.join("\0", requests));
    return Map.of("count", String.valueOf(requests.size()));
  }

  static Bus newBus() {
    var bus = new CXFBusFactory().createBus();
    BusFactory.setThreadDefaultBus(bus);
    return bus;
  }

  private static String status(Map<String, String> in, SecurityToken token) throws Exception {
    var client = client(BusFactory.getThreadDefaultBus(), in);
    client.setTokenType(TRUST + "/RSTR/Status");
    try {
      client.validateSecurityToken(token);
      return "valid";
    } catch (org.apache.cxf.ws.security.trust.TrustException refused) {
      return "invalid";
    }
  }

  private static Map<String, String> describe(SecurityToken token) {
    String secret = token.getSecret() == null ? "" : Base64.getEncoder().encodeToString(token.getSecret());
    return Map.of("token", StaxUtils.toString(token.getToken()), "secret", secret);
  }
}
