import java.io.ByteArrayInputStream;
import java.io.FileInputStream;
import java.nio.charset.StandardCharsets;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import javax.security.auth.callback.CallbackHandler;
import javax.xml.parsers.DocumentBuilderFactory;
import org.apache.wss4j.common.crypto.Crypto;
import org.apache.wss4j.common.crypto.Merlin;
import org.apache.wss4j.common.ext.WSPasswordCallback;
import org.w3c.dom.Document;

final class Support {
  static final String STORE_PASSWORD = "changeit";

  static X509Certificate certificate(String pem) throws Exception {
    return (X509Certificate) CertificateFactory.getInstance("X.509").generateCertificate(stream(pem));
  }

  static Document parse(String xml) throws Exception {
    var factory = DocumentBuilderFactory.newDefaultInstance();
    factory.setNamespaceAware(true);
    return factory.newDocumentBuilder().parse(stream(xml));
  }

  /** One party's key under the alias "me", and the certificates that it trusts as alias, PEM, alias, PEM. */
  static Crypto crypto(String pkcs12, String... trusted) throws Exception {
    var store = KeyStore.getInstance("PKCS12");
    try (var file = new FileInputStream(pkcs12)) {
      store.load(file, STORE_PASSWORD.toCharArray());
    }
    for (int i = 0; i < trusted.length; i += 2) {
      store.setCertificateEntry(trusted[i], certificate(trusted[i + 1]));
    }
    var crypto = new Merlin();
    crypto.setKeyStore(store);
    return crypto;
  }

  static CallbackHandler passwords(String userPassword) {
    return callbacks -> {
      for (var callback : callbacks) {
        if (callback instanceof WSPasswordCallback it) {
          if (it.getUsage() == WSPasswordCallback.USERNAME_TOKEN) it.setPassword(userPassword);
          else if ("me".equals(it.getIdentifier())) it.setPassword(STORE_PASSWORD);
        }
      }
    };
  }

  private static ByteArrayInputStream stream(String text) {
    return new ByteArrayInputStream(text.getBytes(StandardCharsets.UTF_8));
  }
}
