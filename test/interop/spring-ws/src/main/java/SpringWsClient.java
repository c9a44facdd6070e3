import java.io.ByteArrayOutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import javax.xml.namespace.QName;
import org.apache.wss4j.common.crypto.Crypto;
import org.springframework.core.io.FileSystemResource;
import org.springframework.ws.WebServiceMessage;
import org.springframework.ws.client.core.WebServiceTemplate;
import org.springframework.ws.client.support.interceptor.ClientInterceptor;
import org.springframework.ws.client.support.interceptor.ClientInterceptorAdapter;
import org.springframework.ws.context.MessageContext;
import org.springframework.ws.soap.SoapMessage;
import org.springframework.ws.soap.client.SoapFaultClientException;
import org.springframework.ws.soap.security.wss4j2.Wss4jSecurityInterceptor;
import org.springframework.ws.soap.security.wss4j2.support.CryptoFactoryBean;
import org.springframework.xml.transform.StringResult;
import org.springframework.xml.transform.StringSource;

/** URL KEY-STORE REQUEST CASE..., where a case is KEY-REFERENCE or KEY-REFERENCE+STRTransform. It writes CASE.sent and CASE.reply. */
public class SpringWsClient {
  static final String WSA = "http://www.w3.org/2005/08/addressing";
  static final String WSU = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd";

  static Crypto crypto(String keyStore) throws Exception {
    var factory = new CryptoFactoryBean();
    factory.setKeyStoreLocation(new FileSystemResource(keyStore));
    factory.setKeyStoreType("pkcs12");
    factory.setKeyStorePassword("changeit");
    factory.afterPropertiesSet();
    return factory.getObject();
  }

  static ClientInterceptor signer(Crypto crypto, String[] choices) throws Exception {
    var signer = new Wss4jSecurityInterceptor();
    signer.setSecurementActions("Timestamp Signature");
    signer.setSecurementUsername("me");
    signer.setSecurementPassword("changeit");
    signer.setSecurementSignatureCrypto(crypto);
    signer.setSecurementSignatureAlgorithm("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256");
    signer.setSecurementSignatureDigestAlgorithm("http://www.w3.org/2001/04/xmlenc#sha256");
    signer.setSecurementSignatureKeyIdentifier(choices[0]);
    var parts = "Body;{}{" + WSU + "}Timestamp;{}{" + WSA + "}To";
    signer.setSecurementSignatureParts(choices.length > 1 ? parts + ";" + choices[1] : parts);
    signer.setValidateResponse(false);
    signer.afterPropertiesSet();
    return signer;
  }

  static String send(String url, String request, ClientInterceptor signer, ByteArrayOutputStream sent) {
    var recorder = new ClientInterceptorAdapter() {
      @Override public boolean handleRequest(MessageContext context) {
        try {
          context.getRequest().writeTo(sent);
          return true;
        } catch (java.io.IOException error) {
          throw new java.io.UncheckedIOException(error);
        }
      }
    };
    var template = new WebServiceTemplate();
    template.setInterceptors(new ClientInterceptor[] {signer, recorder});
    var reply = new StringResult();
    try {
      template.sendSourceAndReceiveToResult(url, new StringSource(request), message -> address(message, url), reply);
      return reply.toString();
    } catch (SoapFaultClientException fault) {
      return "<fault>" + fault.getFaultCode().getLocalPart() + "</fault>";
    }
  }

  static void address(WebServiceMessage message, String url) {
    ((SoapMessage) message).getSoapHeader().addHeaderElement(new QName(WSA, "To", "wsa")).setText(url);
  }

  public static void main(String[] args) throws Exception {
    var crypto = crypto(args[1]);
    for (int index = 3; index < args.length; index++) {
      var sent = new ByteArrayOutputStream();
      var reply = send(args[0], args[2], signer(crypto, args[index].split("\\+")), sent);
      Files.write(Path.of(args[index] + ".sent"), sent.toByteArray());
      Files.writeString(Path.of(args[index] + ".reply"), reply);
    }
  }
}
