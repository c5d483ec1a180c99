//! Each form that modelling tools and their users are known to write, and its canonical text.

use super::*;

#[test]
fn values() {
    for (written, canonical) in [
        ("(expr=$a,unit=s,statQ=mean,source=est)", "(expr=$a s, statQ=mean, source=est)"),
        ("(expr=$parse, unit=ms)", "$parse ms"),
        ("2.7", "2.7"),
        ("2\n", "2"),
        ("(value=0.3,unit=s,source=calc)", "(expr=0.3 s, source=calc)"),
        ("(expr=4*$f,unit=s,statQ=min)", "(expr=(4 * $f) s, statQ=min)"),
        ("(expr=1000/$t)", "1000 / $t"),
        ("(expr=(2.5*$t+1.5)*$u)", "(2.5 * $t + 1.5) * $u"),
        ("(1+$a)*(2+$b)", "(1 + $a) * (2 + $b)"),
        ("(expr=0.3 + 0.0 * slack,unit=s,source = req)", "(expr=(0.3 + 0 * $slack) s, source=req)"),
        ("(expr=0+1*slack,source=req)", "(expr=0 + 1 * $slack, source=req)"),
        ("(11.5,ms)", "11.5 ms"),
        ("3.5,ms", "3.5 ms"),
        ("(5, -, ms, max, meas)", "(expr=5 ms, statQ=max, source=meas)"),
        ("{value=1,unit=ms}", "1 ms"),
        ("(value=[1..3],unit=ms)", "uniform(1, 3) ms"),
        ("(best=1,worst=3,unit=ms)", "uniform(1, 3) ms"),
        ("(expr=1.0-1.0/$n)", "1 - 1 / $n"),
        ("1.0-$p", "1 - $p"),
        ("(value=$N)", "$N"),
        ("512 Byte", "512 B"),
        ("2.5 KB", "2.5 KB"),
        ("(value=10,unit=Mb/s,statq=min)", "(expr=10 Mb/s, statQ=min)"),
        ("10 Mb/s", "10 Mb/s"),
        ("1.25E8", "125000000"),
        ("1.5e-07", "1.5e-7"),
        ("(expr=out$rt,source=calc)", "(expr=$rt, source=calc)"),
    ] {
        let value: Nfp = written.parse().unwrap_or_else(|error| panic!("{written}: {error}"));
        assert_eq!(value.to_string(), canonical);
        assert_eq!(canonical.parse(), Ok(value));
    }
    assert_eq!(Nfp::parse_count("3 Read/Write").unwrap().0.to_string(), "3");
    assert_eq!(Nfp::parse_count("1 WorkUnit").unwrap().0.to_string(), "1");
    assert!(Nfp::is_unset(" ") && Nfp::is_unset("null"));
}

#[test]
fn a_decimal_comma_is_refused_with_its_cause() {
    for written in ["1,5", "(value=1,5,unit=ms)", "(1,5, ms)"] {
        assert!(written.parse::<Nfp>().unwrap_err().hint.contains("decimal comma"), "{written}");
    }
    assert!("open(interArrivalTime=1,5)".parse::<Pattern>().unwrap_err().hint.contains("decimal comma"));
}

#[test]
fn patterns() {
    for (written, canonical, is_ambiguous) in [
        ("open=(arrivalRate=(expr=$r, unit=Hz, statQ=mean))", "open(arrivalRate=(expr=$r Hz, statQ=mean))", false),
        ("(open=(arrivalRate=(value=2),arrivalProcess=phase))", "open(arrivalRate=2)", true),
        ("open(exp(0.5))", "open(interArrivalTime=exp(0.5))", true),
        ("open(50)", "open(interArrivalTime=50)", true),
        ("open:2.4", "open(interArrivalTime=2.4)", true),
        ("open(interArrT=(exp(12,ms)))", "open(interArrivalTime=exp(12) ms)", false),
        ("open(interarrivaltime = \n300 requests/second)", "open(arrivalRate=300 /s)", true),
        ("closed(0.5)", "closed(extDelay=0.5)", true),
        ("closed(5)", "closed(population=5)", false),
        ("closed=(population=3, extDelay=2)", "closed(population=3, extDelay=2)", false),
        ("closed(population=20.0)", "closed(population=20)", false),
        ("closed(population = 90,\nextDelay = 12 seconds)", "closed(population=90, extDelay=12 s)", false),
        ("aperiodic(exp(2.5))", "aperiodic(distribution=exp(2.5))", true),
        ("periodic(period=(10,ms))", "periodic(period=10 ms)", false),
    ] {
        let (pattern, choice) = Pattern::read(written).unwrap_or_else(|error| panic!("{written}: {error}"));
        assert_eq!((pattern.to_string().as_str(), choice.is_some()), (canonical, is_ambiguous));
        assert_eq!(Pattern::read(canonical), Ok((pattern, None)));
    }
}

#[test]
fn declarations() {
    for (written, direction, values) in [
        ("in$x", Direction::In, ""),
        ("out$x", Direction::Out, ""),
        ("$x", Direction::In, ""),
        ("$x : Real = 0.25", Direction::In, "0.25"),
        ("in$x=590", Direction::In, "590"),
        ("inout $x = {value=1, unit=ms}", Direction::In, "1 ms"),
        ("in$x={ 0.1, 0.2, (3, ms) }", Direction::In, "0.1; 0.2; 3 ms"),
    ] {
        let declared: Declaration = written.parse().unwrap();
        let texts: Vec<String> = declared.values.0.iter().map(ToString::to_string).collect();
        assert_eq!((declared.name.as_str(), declared.direction, texts.join("; ").as_str()), ("x", direction, values));
    }
}
