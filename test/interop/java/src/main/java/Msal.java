import com.microsoft.aad.msal4j.PublicClientApplication;
import com.microsoft.aad.msal4j.UserNamePasswordParameters;
import java.security.KeyStore;
import java.util.Map;
import java.util.Set;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/** MSAL4J's password flow for a federated user: it reads the MEX, asks the STS, and takes the token to the authority. */
final class Msal {
  static Map<String, String> login(Map<String, String> in) throws Exception {
    var trusted = KeyStore.getInstance("PKCS12");
    trusted.load(null);
    trusted.setCertificateEntry("test", Support.certificate(in.get("ca")));
    var managers = TrustManagerFactory.getInstance("PKIX");
    managers.init(trusted);
    var tls = SSLContext.getInstance("TLS");
    tls.init(null, managers.getTrustManagers(), null);

    var application = PublicClientApplication.builder("test")
        .authority(in.get("authority"))
        .validateAuthority(false)
        .instanceDiscovery(false)
        .sslSocketFactory(tls.getSocketFactory())
        .build();
    var parameters = UserNamePasswordParameters.builder(Set.of("test"), in.get("user"), in.get("password").toCharArray());
    return Map.of("accessToken", application.acquireToken(parameters.build()).get().accessToken());
  }
}
