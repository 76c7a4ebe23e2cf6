package example;

import java.nio.charset.StandardCharsets;
import java.util.Base64;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.jdbc.core.JdbcTemplate;

/** Knows nothing of Vault. Prints its database user, a row and one property, and stays up. */
@SpringBootApplication
public class Inventory {
  public static void main(String[] args) throws InterruptedException {
    var context = SpringApplication.run(Inventory.class, args);
    var database = context.getBean(JdbcTemplate.class);
    print("user", database.queryForObject("SELECT CURRENT_USER()", String.class));
    print("item", database.queryForObject("SELECT name FROM items", String.class));
    print("stripe", context.getEnvironment().getProperty("stripe.apiKey", ""));
    Thread.currentThread().join();
  }

  private static void print(String name, String value) {
    var encoded = Base64.getEncoder().encodeToString(value.getBytes(StandardCharsets.UTF_8));
    System.out.println("RESULT " + name + " " + encoded);
  }
}
