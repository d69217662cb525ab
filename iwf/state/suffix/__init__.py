"""The suffix (§4.1): what each source gives, and when that ends."""
