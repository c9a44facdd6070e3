import java.net.HttpURLConnection;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Map;

/** MSAL4J picks the address for integrated authentication from the MEX, and the JDK answers its challenge. */
final class Spnego {
  static Map<String, String> issue(Map<String, String> in) throws Exception {
    String mex = new String(URI.create(in.get("mex")).toURL().openStream().readAllBytes(), StandardCharsets.UTF_8);
    var choose = Class.forName("com.microsoft.aad.msal4j.MexParser")
        .getDeclaredMethod("getPolicyFromMexResponseForIntegrated", String.class, boolean.class);
    choose.setAccessible(true);
    Object policy = choose.invoke(null, mex, false);
    var url = policy.getClass().getDeclaredField("url");
    url.setAccessible(true);

    var connection = (HttpURLConnection) URI.create((String) url.get(policy)).toURL().openConnection();
    connection.setDoOutput(true);
    connection.setRequestProperty("Content-Type", "application/soap+xml; charset=utf-8");
    connection.getOutputStream().write(in.get("request").getBytes(StandardCharsets.UTF_8));
    String reply = new String(connection.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
    return Map.of("url", (String) url.get(policy), "reply", reply);
  }
}
