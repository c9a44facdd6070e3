import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.Map;
import javax.security.auth.callback.Callback;
import javax.security.auth.callback.CallbackHandler;
import org.apache.cxf.bus.spring.SpringBusFactory;

/** The CXF STS as a shop runs it: from Spring XML, with its folder on the class path. */
public final class SpringSts implements CallbackHandler {
  static Map<String, String> start(Map<String, String> in) throws Exception {
    var file = Path.of(in.get("file"));
    Thread.currentThread().setContextClassLoader(new URLClassLoader(new URL[] {file.getParent().toUri().toURL()}));
    new SpringBusFactory().createBus(file.toUri().toURL());
    return Map.of("started", "true");
  }

  @Override
  public void handle(Callback[] callbacks) throws java.io.IOException, javax.security.auth.callback.UnsupportedCallbackException {
    Support.passwords("alice-password").handle(callbacks);
  }
}
