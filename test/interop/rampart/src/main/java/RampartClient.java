import java.io.StringReader;
import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.axiom.om.OMElement;
import org.apache.axiom.om.OMXMLBuilderFactory;
import org.apache.axis2.client.Options;
import org.apache.axis2.context.ConfigurationContext;
import org.apache.axis2.context.ConfigurationContextFactory;
import org.apache.axis2.transport.http.HTTPConstants;
import org.apache.commons.httpclient.MultiThreadedHttpConnectionManager;
import org.apache.neethi.Policy;
import org.apache.neethi.PolicyEngine;
import org.apache.rahas.RahasConstants;
import org.apache.rahas.Token;
import org.apache.rahas.TokenStorage;
import org.apache.rahas.TrustUtil;
import org.apache.rahas.client.STSClient;
import org.apache.rampart.RampartMessageData;

/** Takes tokens through their life with Rampart's STSClient, and prints each step. Arguments: address, audience, policy file. */
public class RampartClient {
  private final ConfigurationContext context;
  private final String address;
  private final Policy policy;
  private final int version;

  RampartClient(ConfigurationContext context, String address, Policy policy, int version) {
    this.context = context;
    this.address = address;
    this.policy = policy;
    this.version = version;
  }

  public static void main(String[] args) throws Exception {
    // Axis2 finds its modules, addressing and rampart, on the class path.
    var context = ConfigurationContextFactory.createConfigurationContextFromFileSystem(null, null);
    var policy = PolicyEngine.getPolicy(parse(Files.readString(Path.of(args[2]))));
    new RampartClient(context, args[0], policy, RahasConstants.VERSION_05_02).live("2005", args[1]);
    new RampartClient(context, args[0], policy, RahasConstants.VERSION_05_12).live("1.3", args[1]);
    System.exit(0);
  }

  void live(String name, String audience) throws Exception {
    TokenStorage store = TrustUtil.getTokenStore(context);
    Token token = client("alice", "Issue").requestSecurityToken(null, address, policy, audience);
    store.add(token);
    String id = token.getId();
    System.out.println(name + " issued " + token.getToken());
    client("alice", "Validate").validateToken(id, address, policy);
    try {
      client("bob", "Renew").renewToken(id, address, policy);
    } catch (RuntimeException refusal) {
      // Rampart lacks the text for its own TrustException here, and throws this in its place.
      System.out.println(name + " refused " + refusal.getMessage());
    }
    // In WS-Trust 1.3 it can store a renewed token only from a collection, which is not the reply to Renew.
    if (version == RahasConstants.VERSION_05_02) {
      client("alice", "Renew").renewToken(id, address, policy, store);
      System.out.println(name + " renewed " + store.getToken(id).getToken());
    } else {
      client("alice", "Renew").renewToken(id, address, policy);
    }
    client("alice", "Cancel").cancelToken(address, id, null);
  }

  private STSClient client(String user, String operation) throws Exception {
    String trust = TrustUtil.getWSTNamespace(version);
    var options = new Options();
    options.setUserName(user);
    options.setPassword(user + "-password");
    options.setProperty(RampartMessageData.KEY_RAMPART_POLICY, policy);
    // It releases a connection only after Issue, so a shared pool would run dry.
    options.setProperty(HTTPConstants.MULTITHREAD_HTTP_CONNECTION_MANAGER, new MultiThreadedHttpConnectionManager());
    var client = new STSClient(context);
    client.setOptions(options);
    client.setVersion(version);
    client.setAction(trust + "/RST/" + operation);
    // Its renewals always name SAML 1.1.
    client.setRstTemplate(
        parse("<Template><TokenType xmlns='" + trust + "'>" + RahasConstants.TOK_TYPE_SAML_10 + "</TokenType></Template>"));
    return client;
  }

  private static OMElement parse(String xml) {
    return OMXMLBuilderFactory.createOMBuilder(new StringReader(xml)).getDocumentElement();
  }
}
