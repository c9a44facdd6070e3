package example;

import static org.springframework.security.config.Customizer.withDefaults;

import java.security.Principal;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.saml2.provider.service.metadata.OpenSamlMetadataResolver;
import org.springframework.security.saml2.provider.service.registration.RelyingPartyRegistrationRepository;
import org.springframework.security.saml2.provider.service.web.DefaultRelyingPartyRegistrationResolver;
import org.springframework.security.saml2.provider.service.web.RelyingPartyRegistrationResolver;
import org.springframework.security.saml2.provider.service.web.Saml2MetadataFilter;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.security.web.csrf.CsrfFilter;
import org.springframework.security.web.csrf.CsrfToken;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** A Spring Boot application. Its keys and the STS's metadata are named in application.yaml. */
@SpringBootApplication
@RestController
public class Application {
  public static void main(String[] args) {
    SpringApplication.run(Application.class, args);
  }

  @Bean
  SecurityFilterChain security(HttpSecurity http, RelyingPartyRegistrationRepository registrations) throws Exception {
    RelyingPartyRegistrationResolver resolver = new DefaultRelyingPartyRegistrationResolver(registrations);
    return http.saml2Login(login -> login.defaultSuccessUrl("/who"))
        .logout(logout -> logout.logoutSuccessUrl("/who"))
        .saml2Logout(withDefaults())
        .addFilterBefore(new Saml2MetadataFilter(resolver, new OpenSamlMetadataResolver()), CsrfFilter.class)
        .build();
  }

  @GetMapping(path = "/who", produces = "text/plain")
  String who(Principal user) {
    return "user: " + (user == null ? "nobody" : user.getName());
  }

  /** Spring starts a logout only for a POST with its CSRF token. */
  @GetMapping(path = "/leave", produces = "text/html")
  String leave(CsrfToken token) {
    return "<body onload='document.forms[0].submit()'><form method='post' action='/logout'><input type='hidden' name='%s' value='%s'>"
        .formatted(token.getParameterName(), token.getToken());
  }
}
