"""Still pictures, and numbered sequences of them."""
