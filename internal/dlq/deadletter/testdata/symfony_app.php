<?php
// A Symfony Messenger worker with two retries and a failure transport. Its handler fails unless MODE is "fixed".
// SERIALIZER is "json" or "php".
//
//     symfony_app.php send | work

use Psr\Container\ContainerInterface;
use Symfony\Component\EventDispatcher\EventDispatcher;
use Symfony\Component\Messenger\Bridge\Amqp\Transport\{AmqpTransport, Connection};
use Symfony\Component\Messenger\{Envelope, MessageBus, Worker};
use Symfony\Component\Messenger\EventListener\{AddErrorDetailsStampListener, SendFailedMessageForRetryListener, SendFailedMessageToFailureTransportListener};
use Symfony\Component\Messenger\Handler\HandlersLocator;
use Symfony\Component\Messenger\Middleware\{FailedMessageProcessingMiddleware, HandleMessageMiddleware};
use Symfony\Component\Messenger\Retry\MultiplierRetryStrategy;
use Symfony\Component\Messenger\Transport\Serialization\{PhpSerializer, Serializer};
use Symfony\Component\Messenger\Transport\Serialization\Normalizer\FlattenExceptionNormalizer;
use Symfony\Component\Serializer\Encoder\JsonEncoder;
use Symfony\Component\Serializer\Normalizer\{ArrayDenormalizer, DateTimeNormalizer, ObjectNormalizer};

foreach (['Messenger', 'Messenger/Bridge/Amqp', 'Serializer', 'PropertyAccess', 'EventDispatcher', 'ErrorHandler'] as $component) {
    require_once "Symfony/Component/$component/autoload.php";
}
require_once 'Psr/Container/autoload.php';

final class Charge
{
    public function __construct(public string $password, public int $cents) {}
}

function always(object $service): ContainerInterface
{
    return new class($service) implements ContainerInterface {
        public function __construct(private object $service) {}
        public function get($id): object { return $this->service; }
        public function has($id): bool { return true; }
    };
}

function transport(string $exchange, string $queue): AmqpTransport
{
    $serializer = getenv('SERIALIZER') === 'php' ? new PhpSerializer() : new Serializer(new Symfony\Component\Serializer\Serializer(
        [
            new FlattenExceptionNormalizer(), new DateTimeNormalizer(), new ArrayDenormalizer(),
            new ObjectNormalizer(null, null, null, new Symfony\Component\PropertyInfo\Extractor\ReflectionExtractor()),
        ],
        [new JsonEncoder()],
    ));
    $options = ['exchange' => ['name' => $exchange], 'queues' => [$queue => []], 'confirm_timeout' => 60];
    return new AmqpTransport(Connection::fromDsn(getenv('BROKER_URL'), $options), $serializer);
}

$async = transport('shop', 'charges');
if ($argv[1] === 'send') {
    $async->send(new Envelope(new Charge('hunter2', 1250)));
    exit;
}

$handler = function (Charge $charge) {
    if (getenv('MODE') !== 'fixed') {
        throw new RuntimeException('the "Zoë" gateway is down');
    }
    echo "handled $charge->cents\n";
};
$events = new EventDispatcher();
$events->addSubscriber(new AddErrorDetailsStampListener());
$events->addSubscriber(new SendFailedMessageForRetryListener(always($async), always(new MultiplierRetryStrategy(2, 10))));
$events->addSubscriber(new SendFailedMessageToFailureTransportListener(always(transport('failed', 'failed'))));
$bus = new MessageBus([new FailedMessageProcessingMiddleware(), new HandleMessageMiddleware(new HandlersLocator([Charge::class => [$handler]]))]);
(new Worker(['async' => $async], $bus, $events))->run(['sleep' => 20000]);
