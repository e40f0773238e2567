"""From a request to orders: selection, responses, stops and corrections."""
