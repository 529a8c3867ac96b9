"""From two receivers' epochs to single and double differences of observed minus computed ranges."""
