import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import java.util.logging.LogManager;
import java.util.stream.Collectors;

/** Reads one form-encoded command a line and answers with one line, so that one JVM serves many tests. */
public final class Driver {
  public static void main(String[] args) throws Exception {
    LogManager.getLogManager().reset();
    var lines = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = lines.readLine()) != null; ) {
      Map<String, String> answer;
      try {
        answer = run(decode(line));
      } catch (Throwable failure) {
        answer = Map.of("error", describe(failure));
      }
      System.out.println("answer " + encode(answer));
    }
    System.exit(0);
  }

  private static Map<String, String> run(Map<String, String> in) throws Exception {
    return switch (in.get("command")) {
      case "verify" -> JdkVerifier.verify(in);
      case "issue" -> CxfClient.issue(in);
      case "lifecycle" -> CxfClient.lifecycle(in);
      case "conversation" -> CxfClient.conversation(in);
      case "dispatch" -> CxfClient.dispatch(in);
      case "capture" -> CxfClient.capture(in);
      case "story" -> Story.run(in);
      case "msal" -> Msal.login(in);
      case "integrated" -> Spnego.issue(in);
      case "fediz" -> FedizParty.start(in);
      case "sts" -> CxfSts.start(in);
      case "spring" -> SpringSts.start(in);
      default -> throw new IllegalArgumentException("unknown command");
    };
  }

  private static String describe(Throwable failure) {
    String place = failure.getStackTrace().length > 0 ? " at " + failure.getStackTrace()[0] : "";
    return failure + place + (failure.getCause() == null ? "" : " <- " + describe(failure.getCause()));
  }

  private static Map<String, String> decode(String line) {
    var values = new HashMap<String, String>();
    for (String pair : line.split("&")) {
      String[] halves = pair.split("=", 2);
      values.put(halves[0], URLDecoder.decode(halves[1], StandardCharsets.UTF_8));
    }
    return values;
  }

  private static String encode(Map<String, String> values) {
    return values.entrySet().stream()
        .map(it -> it.getKey() + "=" + URLEncoder.encode(it.getValue(), StandardCharsets.UTF_8))
        .collect(Collectors.joining("&"));
  }
}
